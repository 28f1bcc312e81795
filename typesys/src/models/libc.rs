//! The C library, as far as it moves addresses, calls back or leaves a function.

use super::Model::*;
use super::{Row, Timing};

pub const ROWS: &[Row] = &[
    (Allocate { size: &[0], into: None }, "malloc valloc pvalloc alloca alloca_with_align"),
    (Allocate { size: &[0, 1], into: None }, "calloc"),
    (Allocate { size: &[1], into: None }, "aligned_alloc memalign mmap mmap64"),
    (Allocate { size: &[2], into: Some(0) }, "posix_memalign"),
    (Reallocate, "realloc reallocarray mremap"),
    (Copy { dest: 0, source: 1 }, "memcpy memmove mempcpy"),
    (Copy { dest: 1, source: 0 }, "bcopy"),
    (
        Fill { buffer: 0 },
        "memset bzero explicit_bzero strcpy strncpy stpcpy strcat strncat sprintf snprintf
         vsprintf vsnprintf fgets",
    ),
    (Receive { buffer: 1 }, "read pread pread64 recv recvfrom mq_receive msgrcv"),
    (Receive { buffer: 0 }, "fread fread_unlocked"),
    (Send { buffer: 1 }, "write pwrite pwrite64 send sendto mq_send msgsnd"),
    (Send { buffer: 0 }, "fwrite fwrite_unlocked"),
    (
        Inert,
        "free munmap malloc_usable_size memcmp bcmp strcmp strncmp strcasecmp strncasecmp strlen
         strnlen strdup strndup atoi atol printf fprintf dprintf vprintf vfprintf puts fputs
         perror syslog vsyslog madvise mprotect mlock munlock msync prefetch object_size
         dynamic_object_size constant_p va_start va_end va_copy",
    ),
    (CallsBack { routine: 3, timing: Timing::Now }, "qsort qsort_r"),
    (CallsBack { routine: 4, timing: Timing::Now }, "bsearch lfind"),
    (CallsBack { routine: 1, timing: Timing::Now }, "ftw nftw ftw64 nftw64"),
    (CallsBack { routine: 0, timing: Timing::Now }, "dl_iterate_phdr"),
    (
        CallsBack { routine: 0, timing: Timing::ProcessExit },
        "atexit at_quick_exit on_exit __cxa_atexit",
    ),
    (ExitProcess, "exit quick_exit err errx verr verrx"),
    (MayExitProcess { status: Some(0) }, "error error_at_line"),
    (MayExitProcess { status: Some(1) }, "argp_failure"),
    (MayExitProcess { status: None }, "argp_parse argp_error argp_usage argp_state_help"),
    (NeverReturns, "abort _exit _Exit __assert_fail __assert_perror_fail trap unreachable"),
    (SetJump, "setjmp _setjmp sigsetjmp __sigsetjmp __sigsetjmp_cancel"),
    (LongJump, "longjmp _longjmp siglongjmp __longjmp_chk"),
];

/// Those that use a standard stream without being given it.
const STREAM_FUNCTIONS: &str = "printf vprintf puts putchar perror psignal scanf vscanf getchar
    wprintf putwchar getwchar warn warnx vwarn vwarnx err errx verr verrx error error_at_line";

/// Functions that POSIX says never act on a cancellation request, among those that programs call
/// while they hold locks. Every other function without a body is taken to be able to.
const NEVER_CANCELLED: &str = "malloc calloc realloc free aligned_alloc posix_memalign alloca
    rand rand_r random srand time clock clock_gettime gettimeofday getpid abs labs atoi atol
    sched_yield thrd_yield sem_post sem_trywait sem_init sem_destroy snprintf vsnprintf sprintf
    qsort bsearch raise kill signal sigaction sigprocmask sigemptyset sigfillset sigaddset sigdelset
    setjmp _setjmp __sigsetjmp __sigsetjmp_cancel __errno_location toupper tolower sqrt pow sin cos
    exp log floor ceil fabs mmap munmap atexit";

const THREAD_CANCELLATION_POINTS: &str = "pthread_testcancel pthread_join pthread_timedjoin_np
    pthread_clockjoin_np pthread_cond_wait pthread_cond_timedwait pthread_cond_clockwait cnd_wait
    cnd_timedwait thrd_join thrd_sleep strerror strerror_r strftime";

fn lists(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|entry| entry == name)
}

/// Whether a function locks a `FILE` while it runs.
pub fn uses_a_stream(name: &str) -> bool {
    lists(STREAM_FUNCTIONS, name)
}

/// Whether a thread may be cancelled inside a function that has no body.
pub fn is_cancellation_point(name: &str) -> bool {
    const QUIET_FAMILIES: [&str; 8] =
        ["pthread_", "__pthread_", "mtx_", "cnd_", "thrd_", "tss_", "mem", "str"];
    if let Some(model) = super::primitives::of_twin(name) {
        return matches!(model, Wait { .. } | Join(_));
    }
    lists(THREAD_CANCELLATION_POINTS, name)
        || !lists(NEVER_CANCELLED, name)
            && !QUIET_FAMILIES.iter().any(|family| name.starts_with(family))
}
