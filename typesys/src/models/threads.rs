//! POSIX threads, C11 threads, signals, and the primitives of the paper's calculus.

use super::Mode::{Exclusive, Shared};
use super::Model::*;
use super::Success::Zero;
use super::{KindSource, Row, Setting, Timing, join, lock, spawn};

pub const ROWS: &[Row] = &[
    (
        lock(Exclusive, true, Zero),
        "pthread_mutex_lock pthread_spin_lock pthread_rwlock_wrlock mtx_lock lk_lock",
    ),
    (
        lock(Exclusive, false, Zero),
        "pthread_mutex_trylock pthread_mutex_timedlock pthread_mutex_clocklock
         pthread_spin_trylock pthread_rwlock_trywrlock pthread_rwlock_timedwrlock
         pthread_rwlock_clockwrlock mtx_trylock mtx_timedlock",
    ),
    (lock(Shared, true, Zero), "pthread_rwlock_rdlock"),
    (
        lock(Shared, false, Zero),
        "pthread_rwlock_tryrdlock pthread_rwlock_timedrdlock pthread_rwlock_clockrdlock",
    ),
    (
        Unlock { lock: 0 },
        "pthread_mutex_unlock pthread_spin_unlock pthread_rwlock_unlock mtx_unlock lk_unlock",
    ),
    (
        InitLock { lock: 0, kind: KindSource::Attribute(1) },
        "pthread_mutex_init pthread_rwlock_init",
    ),
    (InitLock { lock: 0, kind: KindSource::Normal }, "pthread_spin_init"),
    (InitLock { lock: 0, kind: KindSource::C11Flags(1) }, "mtx_init"),
    (NewLock { into: None, kind: KindSource::Recursive }, "lk_new_lock"),
    (Configure(Setting::Defaults), "pthread_mutexattr_init pthread_rwlockattr_init"),
    (Configure(Setting::MutexType), "pthread_mutexattr_settype pthread_mutexattr_setkind_np"),
    (Configure(Setting::Robust), "pthread_mutexattr_setrobust pthread_mutexattr_setrobust_np"),
    (Configure(Setting::WriterPreference), "pthread_rwlockattr_setkind_np"),
    (Wait { condition: 0, mutex: 1, timed: false }, "pthread_cond_wait cnd_wait"),
    (
        Wait { condition: 0, mutex: 1, timed: true },
        "pthread_cond_timedwait pthread_cond_clockwait cnd_timedwait",
    ),
    (
        Signal { condition: 0 },
        "pthread_cond_signal pthread_cond_broadcast cnd_signal cnd_broadcast",
    ),
    (Once { control: 0, routine: 1 }, "pthread_once call_once"),
    (LockStream { blocks: true }, "flockfile"),
    (LockStream { blocks: false }, "ftrylockfile"),
    (UnlockStream, "funlockfile"),
    (spawn(2, 3, Some(0)), "pthread_create"),
    (spawn(1, 2, Some(0)), "thrd_create"),
    (spawn(0, 1, None), "lk_spawn"),
    (join(0, Some(1), true), "pthread_join"),
    (join(0, None, true), "thrd_join"),
    (join(0, Some(1), false), "pthread_tryjoin_np pthread_timedjoin_np pthread_clockjoin_np"),
    (CurrentThread, "pthread_self thrd_current"),
    (ExitThread, "pthread_exit thrd_exit"),
    (Cancel, "pthread_cancel"),
    (SetCancelState, "pthread_setcancelstate"),
    (SetCancelType, "pthread_setcanceltype"),
    (PushCleanup, "__pthread_register_cancel __pthread_register_cancel_defer"),
    (PopCleanup, "__pthread_unregister_cancel __pthread_unregister_cancel_restore"),
    (ContinueUnwinding, "__pthread_unwind_next"),
    (Fork, "fork vfork daemon forkpty"),
    (AtFork, "pthread_atfork"),
    (CallsBack { routine: 1, timing: Timing::ThreadExit }, "pthread_key_create tss_create"),
    (SetSpecific, "pthread_setspecific tss_set"),
    (GetSpecific, "pthread_getspecific tss_get"),
    (
        InstallHandler { action: false },
        "signal sigset bsd_signal sysv_signal __sysv_signal ssignal",
    ),
    (InstallHandler { action: true }, "sigaction"),
    (MaskSignals, "pthread_sigmask sigprocmask"),
    (OpenSignals { for_good: false }, "sigsuspend sigpause pselect ppoll epoll_pwait epoll_pwait2"),
    (OpenSignals { for_good: true }, "sigrelse sigsetmask pthread_attr_setsigmask_np"),
    (Outside("other-process"), "pthread_mutexattr_setpshared pthread_rwlockattr_setpshared"),
    (FillSignalSet, "sigfillset"),
    (EmptySignalSet, "sigemptyset"),
    (AddToSignalSet, "sigaddset"),
    (RemoveFromSignalSet, "sigdelset"),
    (Outside("semaphore"), "sem_wait sem_timedwait sem_clockwait semop semtimedop"),
    (Outside("barrier"), "pthread_barrier_wait"),
    (Outside("file-lock"), "flock lockf"),
    (Outside("dynamic-loading"), "dlopen dlmopen"),
    (Inert, "sem_init sem_post sem_trywait sem_destroy sigismember raise"),
    (Unmodelled, "clone swapcontext setcontext _pthread_cleanup_push __pthread_cleanup_push_imp"),
];
