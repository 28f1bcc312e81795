//! The C that markers call. Every name in it starts with `l2r_`, so no macro of the program's can
//! change it, and it needs no header: [`LIBRARY`] declares what the program has not.

/// For a marker that races with a helper thread.
pub const HELPER: &str = include_str!("../c/helper.c");

/// For markers that wait for their partners.
pub const RENDEZVOUS: &str = include_str!("../c/rendezvous.c");

/// The headers that declare [`LIBRARY`].
pub const HEADERS: &[&str] = &["errno.h", "pthread.h", "signal.h", "unistd.h"];

/// The library's names that markers use, each with a declaration that fits Linux.
pub const LIBRARY: &[(&str, &str)] = &[
    ("pthread_t", "typedef unsigned long pthread_t;"),
    ("pthread_mutex_t", "typedef union { long __words[8]; } pthread_mutex_t;"),
    ("pthread_mutex_trylock", "extern int pthread_mutex_trylock(pthread_mutex_t *);"),
    ("pthread_mutex_unlock", "extern int pthread_mutex_unlock(pthread_mutex_t *);"),
    (
        "pthread_create",
        "extern int pthread_create(pthread_t *, const void *, void *(*)(void *), void *);",
    ),
    ("pthread_join", "extern int pthread_join(pthread_t, void **);"),
    ("pthread_detach", "extern int pthread_detach(pthread_t);"),
    ("pthread_setcancelstate", "extern int pthread_setcancelstate(int, int *);"),
    ("pthread_sigmask", "extern int pthread_sigmask(int, const void *, void *);"),
    ("sigfillset", "extern int sigfillset(void *);"),
    ("usleep", "extern int usleep(unsigned);"),
    ("__errno_location", "extern int *__errno_location(void);"),
];

/// The start of a slice: the library functions that it calls, and its free choice.
pub const SLICE: &str = include_str!("../c/slice.h");
