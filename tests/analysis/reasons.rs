//! The explanations: why a cycle is refuted, what a finding guesses, what a proof assumes.

use crate::common::{Project, items, repository};
use serde_json::Value;

fn report_on(path: &str, flags: &[&str]) -> Value {
    Project::new().check(&[&[repository(path).to_str().unwrap()], flags].concat())
}

fn report_on_text(text: &str, flags: &[&str]) -> Value {
    let source = format!("#include \"{}\"\n{text}", repository("tests/twins/twin.h").display());
    Project::with(&[("in.c", &source)]).check(&[&["in.c"], flags].concat())
}

fn values<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    items(list).iter().map(|item| item[key].as_str().unwrap()).collect()
}

#[test]
fn each_refuted_cycle_has_its_reason() {
    for (path, reason) in [
        ("tests/cases/core/common_lock_ok.c", "common-lock"),
        ("tests/cases/core/after_join_ok.c", "thread-order"),
        ("tests/cases/core/one_thread_ok.c", "single-thread"),
        ("tests/cases/pointers/transfer_by_id_ok.c", "ordered"),
        ("tests/cases/paths/exclusive_modes_ok.c", "infeasible"),
        ("tests/twins/threads/too_few_for_the_ring.c", "single-thread"),
    ] {
        assert_eq!(
            values(&report_on(path, &["--show-refuted"])["refuted"], "reason"),
            [reason],
            "{path}"
        );
    }
}

#[test]
fn a_finding_that_rests_on_a_guess_has_low_confidence_and_names_it() {
    for (path, words) in [
        ("tests/twins/pointers/unknown_lock.c", "may be any lock"),
        ("tests/twins/orders/same_address.c", "may be the same"),
        ("tests/twins/libraries/returns_holding.c", "another entry returned"),
    ] {
        let report = report_on(path, &["-DMISS"]);
        let guesses = |finding: &Value| {
            finding["confidence"] == "low" && finding["guess"].as_str().unwrap().contains(words)
        };
        assert!(items(&report["findings"]).iter().any(guesses), "{report:#}");
    }
    let certain = report_on("tests/cases/core/two_orders_bad.c", &[]);
    assert_eq!(values(&certain["findings"], "confidence"), ["high"]);
}

#[test]
fn a_proof_lists_what_is_outside_it() {
    let report = report_on_text(
        "#include <semaphore.h>
         void elsewhere(void);
         sem_t slots; pthread_barrier_t barrier; pthread_cond_t changed;
         int main(void) {
             elsewhere(); puts(\"waiting\"); sem_wait(&slots); pthread_barrier_wait(&barrier);
             lock(&a); pthread_cond_wait(&changed, &a); unlock(&a);
         }",
        &[],
    );
    assert_eq!(report["verdict"], "free");
    assert_eq!(
        values(&report["assumptions"], "kind"),
        ["barrier", "lost-wake-up", "no-body", "semaphore", "undefined-behaviour"]
    );
    assert_eq!(values(&report["assumptions"], "detail")[2], "elsewhere");
}

#[test]
fn what_has_no_model_gives_no_proof() {
    for (text, words) in [
        (
            "int pthread_mutex_fancylock(mutex *); int main(void) { pthread_mutex_fancylock(&a); }",
            "pthread_mutex_fancylock",
        ),
        (
            "void acquire(mutex *); int main(void) { acquire(&a); TOUCH(&b); }",
            "`acquire` is given a lock",
        ),
        (
            "sigjmp_buf top; void handler(int n) { siglongjmp(top, n); }
             int main(void) { signal(SIGALRM, handler); sigsetjmp(top, 1); TOUCH(&a); }",
            "signal handler leaves by longjmp",
        ),
        (
            "int main(void) { start((routine *)pthread_mutex_lock, &a); TOUCH(&a); }",
            "`pthread_mutex_lock` is itself used as a callback",
        ),
        (
            "char pool[64]; void *malloc(size_t n) { TOUCH(&a); return pool; }
             int main(void) { lock(&a); strdup(\"text\"); unlock(&a); }",
            "`malloc` takes a lock",
        ),
        (
            "ssize_t put(void *to, const char *text, size_t n) { TOUCH(&a); return n; }
             int main(void) { fopencookie(0, \"w\", (cookie_io_functions_t){ .write = put }); }",
            "a stream's callback",
        ),
    ] {
        let report = report_on_text(text, &[]);
        assert_eq!(report["verdict"], "unknown", "{text}");
        assert!(values(&report["unanalysed"], "reason")[0].contains(words), "{report:#}");
    }
}

#[test]
fn a_lock_of_two_structs_that_begin_alike_is_a_guess() {
    let confidence = |first_member: &str| {
        let text = format!(
            "struct list {{ mutex guard; int size; }};
             struct tree {{ mutex guard; int {first_member}; int depth; }};
             struct tree *find(void);
             void *one(void *arg) {{ NEST(&find()->guard, &a); return arg; }}
             void *two(void *arg) {{ NEST(&a, &find()->guard); return arg; }}
             int main(void) {{ struct list unused = {{ UNLOCKED }}; return both(one, two) + unused.size; }}"
        );
        report_on_text(&text, &[])["findings"][0]["confidence"].clone()
    };
    assert_eq!([confidence("size"), confidence("count")], ["low", "high"]);
}

#[test]
fn files_may_differ_on_the_rest_of_a_struct() {
    let header = repository("tests/twins/twin.h");
    for (seen, defined) in [
        ("mutex m;", "mutex m; int private;"),
        ("int id; mutex m; char reserved[8];", "int id; mutex m; long private;"),
        ("void (*run)(); mutex m;", "void (*run)(int); mutex m;"),
    ] {
        let main = format!(
            "#define LARGE 1\n#include {header:?}\nstruct object {{ {seen} }} *make(void);
             void touch(struct object *);
             int main(void) {{ struct object *o = lose(make()); lock(&o->m); touch(o); unlock(&o->m); }}"
        );
        let other = format!(
            "#include {header:?}\nstruct object {{ {defined} }};
             struct object *make(void) {{ return calloc(1, sizeof(struct object)); }}
             void touch(struct object *o) {{ TOUCH(&o->m); }}"
        );
        let project = Project::with(&[("main.c", &main), ("other.c", &other)]);
        assert_eq!(project.check(&["main.c", "other.c"])["verdict"], "deadlock", "{seen}");
    }
}

#[test]
fn evident_inversions_are_shown_beside_a_component_that_is_over_budget() {
    let members: String = (0..23).map(|lock| format!("mutex m{lock};")).collect();
    let pairs = (0..23).flat_map(|a| (0..23).map(move |b| (a, b))).filter(|(a, b)| a != b);
    let nests: String = pairs.map(|(a, b)| format!("NEST(&p->m{a}, &p->m{b});")).collect();
    let text = format!(
        "struct head {{ {members} }} head; struct whole {{ {members} int more; }};
         void work(struct whole *p) {{ {nests} }} void *get(void) {{ return &head; }}"
    );
    let report = report_on_text(&text, &[]);
    let orders = items(&report["findings"]).iter().filter(|it| it["kind"] == "order");
    let sizes: Vec<_> = orders.map(|finding| items(&finding["locks"]).len()).collect();
    assert!(sizes.contains(&2) && sizes.contains(&23), "{sizes:?}");
    assert!(items(&report["findings"]).iter().all(|finding| finding["confidence"] == "low"));
}

#[test]
#[ignore = "needs z3"]
fn the_solver_refutes_what_bounds_cannot() {
    let program = |remainder: u32| {
        format!(
            "unsigned mode;
             void *one(void *arg) {{ if (mode % 4 == 1) NEST(&a, &b); return arg; }}
             void *two(void *arg) {{ if ((mode & 1) == {remainder}) NEST(&b, &a); return arg; }}
             int main(void) {{ mode = rand(); return both(one, two); }}"
        )
    };
    assert_eq!(report_on_text(&program(0), &[])["verdict"], "deadlock");
    assert_eq!(report_on_text(&program(0), &["--solver", "z3"])["verdict"], "free");
    assert_eq!(report_on_text(&program(1), &["--solver", "z3"])["verdict"], "deadlock");
}
