//! `avoid` on generated programs. Each counts its work under its locks, and checks the total.

use crate::common::Project;
use crate::{delayed, in_parallel};
use std::fmt::Write;

const PRELUDE: &str = "#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <time.h>
struct cell { pthread_mutex_t mu; struct cell *next; long count; };
static struct cell g0, g1, g2, row[3], *heap[2];
static pthread_mutex_t again = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_rwlock_t table = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static pthread_cond_t tick = PTHREAD_COND_INITIALIZER;
static long again_count, table_count;
static _Atomic long done;
static void add(long *count) { long old = *count; sched_yield(); *count = old + 1; done++; }
static void take(struct cell *c) { pthread_mutex_lock(&c->mu); add(&c->count); }
static void drop(struct cell *c) { pthread_mutex_unlock(&c->mu); }
static struct timespec soon(void) {
    struct timespec t;
    clock_gettime(CLOCK_REALTIME, &t);
    t.tv_nsec += t.tv_nsec < 998000000 ? 1000000 : 0;
    return t;
}
static void pair(struct cell *a, struct cell *b) { take(a); take(b); drop(a); drop(b); }
";

const MAIN: &str = "int main(void) {
    void *(*const routines[])(void *) = {t0, t1, t2};
    pthread_t threads[4];
    for (int i = 0; i < 2; i++) heap[i] = calloc(1, sizeof *heap[i]);
    heap[0]->next = heap[1];
    heap[1]->next = heap[0];
    for (long i = 0; i < 4; i++) pthread_create(&threads[i], 0, routines[i % 3], (void *)i);
    for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
    long sum = g0.count + g1.count + g2.count + again_count + table_count;
    for (int i = 0; i < 3; i++) sum += row[i].count + (i < 2 ? heap[i]->count : 0);
    return sum != done;
}
";

/// The cells that a thread can name, which all differ.
const CELLS: [&str; 7] =
    ["&g0", "&g1", "&g2", "&row[me % 3]", "&row[(me + 1) % 3]", "own", "own->next"];

struct Generator {
    state: u64,
    text: String,
}

impl Generator {
    fn program(seed: u64) -> String {
        let mut generator =
            Self { state: seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1, text: PRELUDE.to_owned() };
        for thread in 0..3 {
            generator.line(&format!("static void *t{thread}(void *arg) {{"));
            generator
                .line("long me = (long)arg; struct cell *own = heap[me & 1]; struct timespec t;");
            for _ in 0..3 {
                generator.section(&mut CELLS.into_iter().chain(["again", "table"]).collect(), 0);
            }
            generator.line("return 0; }");
        }
        generator.text + MAIN
    }

    fn below(&mut self, limit: usize) -> usize {
        self.state ^= self.state << 13;
        self.state ^= self.state >> 7;
        self.state ^= self.state << 17;
        (self.state >> 20) as usize % limit
    }

    fn line(&mut self, line: &str) {
        writeln!(self.text, "{line}").unwrap();
    }

    /// Takes one of the `free` locks, maybe nests another section in it, and releases it.
    fn section(&mut self, free: &mut Vec<&'static str>, depth: usize) {
        let lock = free.remove(self.below(free.len()));
        let (open, close) = self.hold(lock, free, depth);
        self.line(&open);
        if !close.is_empty() && self.below(3) >= depth {
            self.section(free, depth + 1);
        }
        self.line(&close);
        free.push(lock);
    }

    fn hold(&mut self, lock: &str, free: &[&str], depth: usize) -> (String, String) {
        let (mutex, count) = (format!("&({lock})->mu"), format!("add(&({lock})->count);"));
        let unlock = format!("pthread_mutex_unlock({mutex});");
        let other = free.iter().find(|other| CELLS.contains(other)).unwrap();
        match (lock, self.below(9)) {
            ("again", _) => (
                "pthread_mutex_lock(&again); pthread_mutex_lock(&again); add(&again_count); \
                 pthread_mutex_unlock(&again);"
                    .into(),
                "pthread_mutex_unlock(&again);".into(),
            ),
            ("table", 0..4) => {
                ("pthread_rwlock_rdlock(&table);".into(), "pthread_rwlock_unlock(&table);".into())
            }
            ("table", _) => (
                "pthread_rwlock_wrlock(&table); add(&table_count);".into(),
                "pthread_rwlock_unlock(&table);".into(),
            ),
            (_, 0) => (format!("if (!pthread_mutex_trylock({mutex})) {{ {count}"), unlock + " }"),
            (_, 1) => (
                format!("t = soon(); if (!pthread_mutex_timedlock({mutex}, &t)) {{ {count}"),
                unlock + " }",
            ),
            (_, 2) => (format!("pair({lock}, {other});"), String::new()),
            (_, 3) => (format!("if (rand() % 2) {{ take({lock});"), format!("drop({lock}); }}")),
            (_, 4) if depth == 0 => (
                format!("take({lock}); t = soon(); pthread_cond_timedwait(&tick, {mutex}, &t);"),
                format!("{count} pthread_cond_signal(&tick); {unlock}"),
            ),
            (_, 5 | 6) => (format!("take({lock});"), format!("drop({lock});")),
            _ => (format!("pthread_mutex_lock({mutex}); {count}"), unlock),
        }
    }
}

/// `LOCK2RACE_PROGRAMS` asks for more than `usual`.
fn seeds(usual: u64) -> Vec<u64> {
    let count = std::env::var("LOCK2RACE_PROGRAMS").map_or(usual, |count| count.parse().unwrap());
    (1..=count).collect()
}

/// The rewritten program, if all of its lock-order cycles are guarded. No generated program takes
/// a lock twice, so a relock that the analysis cannot rule out does not count.
fn guarded(seed: u64) -> Option<Project> {
    let project = Project::with(&[("in.c", &Generator::program(seed))]);
    let run = project.run(&["avoid", "in.c", "-o", "safe.c"]);
    assert!(matches!(run.code, Some(0 | 3)), "seed {seed}: {run:?}");
    let left = run.stdout.split_once("Cannot be avoided:").map_or("", |(_, rest)| rest);
    (!left.contains("  order on")).then_some(project)
}

#[test]
fn generated_programs_that_hang_finish_once_guarded() {
    let outcomes = in_parallel(seeds(8), |seed| {
        let project = guarded(seed)?;
        delayed::build(&project, "safe", &[]);
        delayed::always_finishes(&project, "safe", delayed::runs(), &format!("seed {seed}"));
        delayed::build(&project, "in", &[]);
        Some(delayed::hangs(&project, "in"))
    });
    let (guarded, hung) =
        (outcomes.iter().flatten().count(), outcomes.iter().filter(|o| **o == Some(true)).count());
    println!("{} programs, {guarded} guarded, of which {hung} hang without", outcomes.len());
    assert!(guarded * 10 >= outcomes.len() * 9 && hung * 2 >= guarded);
}

#[test]
#[ignore = "needs ThreadSanitizer"]
fn the_run_time_has_no_data_race() {
    let ran = in_parallel(seeds(3), |seed| {
        let project = guarded(seed)?;
        delayed::build(&project, "safe", &["-fsanitize=thread", "-g"]);
        delayed::always_finishes(&project, "safe", 10, &format!("seed {seed}"));
        Some(())
    });
    assert!(ran.iter().any(Option::is_some));
}
