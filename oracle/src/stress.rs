//! Programs that are hard by size or shape. Their verdicts are known by construction.

/// A generated C file.
pub struct Stress {
    pub name: &'static str,
    /// The text; given `true`, that of its twin with a lock-order deadlock.
    pub source: fn(bool) -> String,
}

pub const HARD_INPUTS: [Stress; 5] = [
    Stress { name: "call_diamond", source: call_diamond },
    Stress { name: "every_order", source: every_order },
    Stress { name: "conditional_locks", source: conditional_locks },
    Stress { name: "call_chain", source: call_chain },
    Stress { name: "else_ifs", source: else_ifs },
];

/// A program without a deadlock whose size is in proportion to `modules`. Each module has heap
/// objects, lock wrappers, a table of operations, and an inversion that a gate makes harmless.
pub fn modular_program(modules: usize) -> String {
    const MODULE: &str = "
struct item@ { int value; pthread_mutex_t mu; struct item@ *next; };
static pthread_mutex_t gate@, left@, right@;
static struct item@ *items@;
static void hold@(struct item@ *it) { pthread_mutex_lock(&it->mu); }
static void drop@(struct item@ *it) { pthread_mutex_unlock(&it->mu); }
static void add@(int value) {
    struct item@ *it = malloc(sizeof *it);
    pthread_mutex_init(&it->mu, 0);
    it->value = value;
    pthread_mutex_lock(&left@);
    it->next = items@;
    items@ = it;
    pthread_mutex_unlock(&left@);
}
static void bump@(int by) {
    pthread_mutex_lock(&left@);
    for (struct item@ *it = items@; it; it = it->next) { hold@(it); it->value += by; drop@(it); }
    pthread_mutex_unlock(&left@);
}
static void turn@(int way) {
    pthread_mutex_lock(&gate@);
    if (way) nest(&left@, &right@); else nest(&right@, &left@);
    pthread_mutex_unlock(&gate@);
}
static void (*const operations@[])(int) = { add@, bump@, turn@ };
static void serve@(void) { operations@[random() % 3](random() % 2); }
";
    let text = each(modules, |n| MODULE.replace('@', &n.to_string()));
    let serve = format!("void serve(void) {{\n{}}}\n", each(modules, |n| format!("serve{n}();")));
    program(0, &(text + &serve), "serve();", "serve();")
}

/// 2^60 call paths lead to the second lock.
fn call_diamond(deadlocks: bool) -> String {
    let levels = each(60, |n| {
        let next = n + 1;
        format!(
            "void left{n}(void) {{ level{n}(); }}\nvoid right{n}(void) {{ level{n}(); }}\n\
             void level{next}(void) {{ left{n}(); right{n}(); }}"
        )
    });
    let text = format!("void level0(void) {{ {} }}\n{levels}", holding(1, ""));
    program(2, &text, &holding(0, "level60();"), &rival(1, deadlocks))
}

/// Each of 25 locks is taken under each other. The safe twin has a gate.
fn every_order(deadlocks: bool) -> String {
    let pairs = each(25, |a| {
        each(25, |b| if a == b { String::new() } else { holding(a, &holding(b, "")) })
    });
    let work = if deadlocks { "pairs();".into() } else { holding(25, "pairs();") };
    program(26, &format!("void pairs(void) {{\n{pairs}}}\n"), &work, &work)
}

/// 2^35 sets of locks can be held.
fn conditional_locks(deadlocks: bool) -> String {
    let body = each(35, |n| format!("int c{n} = random() % 2;"))
        + &each(35, |n| format!("if (c{n}) pthread_mutex_lock(&m{n});"))
        + &each(35, |n| format!("if (c{n}) pthread_mutex_unlock(&m{n});"));
    program(35, "", &body, &rival(34, deadlocks))
}

fn call_chain(deadlocks: bool) -> String {
    let links = each(20_000, |n| format!("void link{}(void) {{ link{n}(); }}", n + 1));
    let text = format!("void link0(void) {{ {} }}\n{links}", holding(1, ""));
    program(2, &text, &holding(0, "link20000();"), &rival(1, deadlocks))
}

/// Only the last branch takes the lock that the other thread takes.
fn else_ifs(deadlocks: bool) -> String {
    let branches = each(3_000, |n| format!("if (choice == {n}) {{ {} }} else", holding(1, "")));
    let body = format!("long choice = random();\n{branches}{{ {} }}", holding(2, ""));
    program(3, "", &holding(0, &body), &rival(2, deadlocks))
}

/// Takes `m0` and the lock of this number: in the order of the first thread, or against it.
fn rival(lock: usize, inverted: bool) -> String {
    let (outer, inner) = if inverted { (lock, 0) } else { (0, lock) };
    holding(outer, &holding(inner, ""))
}

fn holding(lock: usize, body: &str) -> String {
    format!("pthread_mutex_lock(&m{lock});\n{body}\npthread_mutex_unlock(&m{lock});")
}

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| line(n) + "\n").collect()
}

/// Two threads with these bodies, and `locks` mutexes.
fn program(locks: usize, functions: &str, first: &str, second: &str) -> String {
    let locks = each(locks, |n| format!("pthread_mutex_t m{n} = PTHREAD_MUTEX_INITIALIZER;"));
    format!(
        "#include <pthread.h>
#include <stdlib.h>
{locks}
void nest(pthread_mutex_t *a, pthread_mutex_t *b) {{
    pthread_mutex_lock(a);
    pthread_mutex_lock(b);
    pthread_mutex_unlock(b);
    pthread_mutex_unlock(a);
}}
{functions}
void *first(void *arg) {{\n{first}\nreturn arg;\n}}
void *second(void *arg) {{\n{second}\nreturn arg;\n}}
int main(void) {{
    pthread_t one, other;
    pthread_create(&one, 0, first, 0);
    pthread_create(&other, 0, second, 0);
    pthread_join(one, 0);
    pthread_join(other, 0);
    return 0;
}}
"
    )
}
