//! The table of library models, against glibc's own headers and behaviour.

use crate::common::{Project, Run, items};

const HEADERS: &str =
    "#define _GNU_SOURCE\n#include <pthread.h>\n#include <threads.h>\n#include <stdio.h>\n";

/// A way to take a lock `m`: its type, its initialisation, the call, and the release.
struct Primitive(&'static str, &'static str, &'static str, &'static str);

fn primitives() -> Vec<Primitive> {
    let mutex = |call| {
        Primitive("pthread_mutex_t", "pthread_mutex_init(m, 0)", call, "pthread_mutex_unlock(m)")
    };
    let rwlock = |call| {
        Primitive("pthread_rwlock_t", "pthread_rwlock_init(m, 0)", call, "pthread_rwlock_unlock(m)")
    };
    let spin = |call| {
        Primitive("pthread_spinlock_t", "pthread_spin_init(m, 0)", call, "pthread_spin_unlock(m)")
    };
    let c11 = |call| Primitive("mtx_t", "mtx_init(m, mtx_timed)", call, "mtx_unlock(m)");
    vec![
        mutex("pthread_mutex_lock(m)"),
        mutex("pthread_mutex_trylock(m)"),
        mutex("pthread_mutex_timedlock(m, &past)"),
        mutex("pthread_mutex_clocklock(m, CLOCK_MONOTONIC, &past)"),
        rwlock("pthread_rwlock_rdlock(m)"),
        rwlock("pthread_rwlock_tryrdlock(m)"),
        rwlock("pthread_rwlock_timedrdlock(m, &past)"),
        rwlock("pthread_rwlock_clockrdlock(m, CLOCK_MONOTONIC, &past)"),
        rwlock("pthread_rwlock_wrlock(m)"),
        rwlock("pthread_rwlock_trywrlock(m)"),
        rwlock("pthread_rwlock_timedwrlock(m, &past)"),
        rwlock("pthread_rwlock_clockwrlock(m, CLOCK_MONOTONIC, &past)"),
        spin("pthread_spin_lock(m)"),
        spin("pthread_spin_trylock(m)"),
        c11("mtx_lock(m)"),
        c11("mtx_trylock(m)"),
        c11("mtx_timedlock(m, &past)"),
    ]
}

/// Each primitive is called while a thread that has ended holds the lock by the same primitive.
/// The analysis must report a leak exactly when glibc's call does not come back.
#[test]
fn a_primitive_blocks_in_the_analysis_exactly_when_it_does_in_glibc() {
    use rayon::prelude::*;
    primitives().par_iter().for_each(|Primitive(ty, initialise, take, release)| {
        let source = format!(
            "{HEADERS}#include <unistd.h>
             {ty} lock, *m = &lock;
             struct timespec past;
             void *keep(void *arg) {{ return {take} ? 0 : arg; }}
             int main(void) {{
                 pthread_t thread;
                 {initialise};
                 pthread_create(&thread, 0, keep, 0);
                 pthread_join(thread, 0);
                 alarm(2);
                 if ({take} == 0) {release};
             }}"
        );
        let project = Project::with(&[("in.c", &source)]);
        project.cc(&["in.c", "-o", "in"]);
        let hangs = Run::of(&mut project.command(project.path("in"))).code.is_none();
        assert_eq!(
            project.check(&["in.c"])["verdict"],
            if hangs { "deadlock" } else { "free" },
            "{take}"
        );
    });
}

#[test]
fn every_thread_function_that_glibc_declares_has_a_model() {
    let project = Project::with(&[("headers.c", HEADERS)]);
    project.cc(&["-fsyntax-only", "-aux-info", "declared", "headers.c"]);
    let declared = project.read("declared");
    let names =
        declared.lines().filter_map(|line| line.split(" (").next()?.rsplit([' ', '*']).next());
    let is_threads = |name: &&str| {
        ["pthread_", "mtx_", "cnd_", "thrd_", "tss_"].iter().any(|family| name.starts_with(family))
    };
    let calls: Vec<_> = names
        .filter(is_threads)
        .map(|name| format!("if (getchar()) ((void (*)(void)){name})();"))
        .collect();
    assert!(calls.len() > 120, "{declared}");
    project.write("in.c", format!("{HEADERS}int main(void) {{\n{}\n}}", calls.join("\n")));
    assert!(items(&project.check(&["in.c"])["unanalysed"]).is_empty());
}

/// Two locks in opposite orders, or in one, through a library's own API.
#[test]
fn the_thread_libraries_are_understood() {
    for (declarations, make, take, release, start) in [
        (
            "typedef struct { long l; } M; M x, y; void g_mutex_lock(M *), g_mutex_unlock(M *), *g_thread_new(char *, void *(*)(void *), void *);",
            "a = &x, b = &y",
            "g_mutex_lock",
            "g_mutex_unlock",
            "g_thread_new(\"t\", run, 0)",
        ),
        (
            "typedef struct { long l; } M; M x, y; long t; void uv_mutex_lock(M *), uv_mutex_unlock(M *), uv_thread_create(long *, void *(*)(void *), void *);",
            "a = &x, b = &y",
            "uv_mutex_lock",
            "uv_mutex_unlock",
            "uv_thread_create(&t, run, 0)",
        ),
        (
            "typedef struct M M; void *t; int apr_thread_mutex_create(M **, int, void *), apr_thread_mutex_lock(M *), apr_thread_mutex_unlock(M *), apr_thread_create(void **, void *, void *(*)(void *), void *, void *);",
            "apr_thread_mutex_create(&a, 0, 0), apr_thread_mutex_create(&b, 0, 0)",
            "apr_thread_mutex_lock",
            "apr_thread_mutex_unlock",
            "apr_thread_create(&t, 0, run, 0, 0)",
        ),
        (
            "typedef struct M M; M *SDL_CreateMutex(void); int SDL_LockMutex(M *), SDL_UnlockMutex(M *); void *SDL_CreateThread(void *(*)(void *), char *, void *);",
            "a = SDL_CreateMutex(), b = SDL_CreateMutex()",
            "SDL_LockMutex",
            "SDL_UnlockMutex",
            "SDL_CreateThread(run, \"t\", 0)",
        ),
        (
            "typedef void M; pthread_t t; M *CRYPTO_THREAD_lock_new(void); int CRYPTO_THREAD_write_lock(M *), CRYPTO_THREAD_unlock(M *);",
            "a = CRYPTO_THREAD_lock_new(), b = CRYPTO_THREAD_lock_new()",
            "CRYPTO_THREAD_write_lock",
            "CRYPTO_THREAD_unlock",
            "pthread_create(&t, 0, run, 0)",
        ),
    ] {
        for (order, verdict) in [("a, b", "free"), ("b, a", "deadlock")] {
            let source = format!(
                "{HEADERS}{declarations}
                 M *a, *b;
                 void nest(M *x, M *y) {{ {take}(x); {take}(y); {release}(y); {release}(x); }}
                 void *run(void *arg) {{ nest(a, b); return arg; }}
                 int main(void) {{ {make}; {start}; nest({order}); }}"
            );
            assert_eq!(
                Project::with(&[("in.c", &source)]).check(&["in.c"])["verdict"],
                verdict,
                "{take}"
            );
        }
    }
}
