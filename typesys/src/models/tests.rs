use super::*;

#[test]
fn no_function_has_two_models() {
    let mut names: Vec<&str> = named_models().map(|(name, _)| name).collect();
    names.sort_unstable();
    let twice: Vec<_> = names.windows(2).filter(|pair| pair[0] == pair[1]).collect();
    assert!(twice.is_empty(), "{twice:?}");
}

#[test]
fn names_say_whether_a_lock_gives_up_and_whether_it_reads() {
    for (name, model) in named_models() {
        let says = |words: &[&str]| words.iter().any(|word| name.to_lowercase().contains(word));
        let gives_up =
            says(&["try", "timed", "clockl", "clockr", "clockw", "clockj", "timeout", "until"]);
        match model {
            Model::Lock(acquire) => {
                assert_eq!(acquire.blocks, !gives_up, "{name}");
                assert_eq!(
                    acquire.mode == Mode::Shared,
                    says(&["rdlock", "reader", "read_lock", "reading"]),
                    "{name}"
                );
            }
            Model::Wait { timed, .. } => assert_eq!(timed, gives_up, "{name}"),
            Model::Join(join) => assert_eq!(join.blocks, !gives_up, "{name}"),
            _ => {}
        }
    }
}

/// POSIX.1-2017, XSH 2.9.5.2: the functions in which a cancellation point shall occur.
const REQUIRED_CANCELLATION_POINTS: &str = "accept aio_suspend clock_nanosleep close connect creat
    fcntl fdatasync fsync getmsg getpmsg lockf mq_receive mq_send mq_timedreceive mq_timedsend msgrcv
    msgsnd msync nanosleep open openat pause poll pread pselect pthread_cond_timedwait
    pthread_cond_wait pthread_join pthread_testcancel putmsg putpmsg pwrite read readv recv recvfrom
    recvmsg select sem_timedwait sem_wait send sendmsg sendto sigsuspend sigtimedwait sigwait
    sigwaitinfo sleep tcdrain wait waitid waitpid write writev";

#[test]
fn cancellation_points_are_those_of_posix() {
    assert!(REQUIRED_CANCELLATION_POINTS.split_whitespace().all(is_cancellation_point));
    for name in [
        "pthread_mutex_lock",
        "pthread_spin_lock",
        "pthread_once",
        "pthread_cond_signal",
        "malloc",
        "memcpy",
    ] {
        assert!(!is_cancellation_point(name), "{name}");
    }
}
