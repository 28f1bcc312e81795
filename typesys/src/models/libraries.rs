//! The thread APIs of GLib, libuv, APR, SDL and OpenSSL.

use super::KindSource::{Flags, Normal, Recursive};
use super::Mode::{Exclusive, Shared};
use super::Model::*;
use super::Success::{NonZero, Zero};
use super::{Model, Row, Success, join, lock, spawn};
use lock2race_ir::{Function, Program, Type};

const fn reentrant(blocks: bool, success: Success) -> Model {
    Lock(super::Acquire { lock: 0, mode: Exclusive, blocks, success, recursive: true })
}

/// `SDL_TryLockMutex` gives 0 for success in SDL 2, and `true` in SDL 3.
pub fn by_signature(program: &Program, function: &Function) -> Option<Model> {
    let Type::Function { result, .. } = program.types[function.ty] else { return None };
    (function.name == "SDL_TryLockMutex" && program.types[result] == Type::Bool)
        .then_some(reentrant(false, NonZero))
}

pub const ROWS: &[Row] = &[
    (
        lock(Exclusive, true, Zero),
        "g_mutex_lock g_rw_lock_writer_lock uv_mutex_lock uv_rwlock_wrlock apr_thread_mutex_lock
         apr_thread_rwlock_wrlock SDL_AtomicLock SDL_LockSpinlock SDL_LockRWLockForWriting",
    ),
    (lock(Exclusive, true, NonZero), "CRYPTO_THREAD_write_lock"),
    (
        lock(Exclusive, false, Zero),
        "uv_mutex_trylock uv_rwlock_trywrlock apr_thread_mutex_trylock apr_thread_mutex_timedlock
         apr_thread_rwlock_trywrlock",
    ),
    (
        lock(Exclusive, false, NonZero),
        "g_mutex_trylock g_rw_lock_writer_trylock SDL_AtomicTryLock SDL_TryLockSpinlock
         SDL_TryLockRWLockForWriting",
    ),
    (
        lock(Shared, true, Zero),
        "g_rw_lock_reader_lock uv_rwlock_rdlock apr_thread_rwlock_rdlock SDL_LockRWLockForReading",
    ),
    (lock(Shared, true, NonZero), "CRYPTO_THREAD_read_lock"),
    (lock(Shared, false, Zero), "uv_rwlock_tryrdlock apr_thread_rwlock_tryrdlock"),
    (lock(Shared, false, NonZero), "g_rw_lock_reader_trylock SDL_TryLockRWLockForReading"),
    (reentrant(true, Zero), "g_rec_mutex_lock SDL_LockMutex"),
    (reentrant(false, Zero), "SDL_TryLockMutex"),
    (reentrant(false, NonZero), "g_rec_mutex_trylock"),
    (
        Unlock { lock: 0 },
        "g_mutex_unlock g_rec_mutex_unlock g_rw_lock_writer_unlock g_rw_lock_reader_unlock
         uv_mutex_unlock uv_rwlock_wrunlock uv_rwlock_rdunlock apr_thread_mutex_unlock
         apr_thread_rwlock_unlock SDL_UnlockMutex SDL_AtomicUnlock SDL_UnlockSpinlock
         SDL_UnlockRWLock CRYPTO_THREAD_unlock",
    ),
    (
        InitLock { lock: 0, kind: Normal },
        "g_mutex_init g_rw_lock_init uv_mutex_init uv_rwlock_init",
    ),
    (InitLock { lock: 0, kind: Recursive }, "g_rec_mutex_init uv_mutex_init_recursive"),
    (NewLock { into: Some(0), kind: Flags(1) }, "apr_thread_mutex_create"),
    (NewLock { into: Some(0), kind: Normal }, "apr_thread_rwlock_create apr_thread_cond_create"),
    (NewLock { into: None, kind: Recursive }, "SDL_CreateMutex"),
    (
        NewLock { into: None, kind: Normal },
        "CRYPTO_THREAD_lock_new SDL_CreateRWLock SDL_CreateCond SDL_CreateCondition",
    ),
    (
        Wait { condition: 0, mutex: 1, timed: false },
        "g_cond_wait uv_cond_wait apr_thread_cond_wait SDL_CondWait SDL_WaitCondition",
    ),
    (
        Wait { condition: 0, mutex: 1, timed: true },
        "g_cond_wait_until uv_cond_timedwait apr_thread_cond_timedwait SDL_CondWaitTimeout
         SDL_WaitConditionTimeout",
    ),
    (
        Signal { condition: 0 },
        "g_cond_signal g_cond_broadcast uv_cond_signal uv_cond_broadcast apr_thread_cond_signal
         apr_thread_cond_broadcast SDL_CondSignal SDL_CondBroadcast SDL_SignalCondition
         SDL_BroadcastCondition",
    ),
    (Once { control: 0, routine: 1 }, "uv_once CRYPTO_THREAD_run_once g_once_impl"),
    (spawn(1, 2, None), "g_thread_new g_thread_try_new"),
    (spawn(1, 2, Some(0)), "uv_thread_create"),
    (spawn(2, 3, Some(0)), "uv_thread_create_ex"),
    (spawn(0, 2, None), "SDL_CreateThread SDL_CreateThreadRuntime"),
    (spawn(0, 3, None), "SDL_CreateThreadWithStackSize"),
    (
        Spawn(super::Spawn { routine: 2, argument: Some(3), handle: Some(0), passed_as: 1 }),
        "apr_thread_create",
    ),
    (join(0, None, true), "g_thread_join SDL_WaitThread"),
    (join(1, None, true), "apr_thread_join"),
    (Join(super::Join { handle: 0, indirect: true, result: None, blocks: true }), "uv_thread_join"),
    (ExitThread, "g_thread_exit apr_thread_exit"),
    (Allocate { size: &[0], into: None }, "g_malloc g_malloc0 g_try_malloc g_try_malloc0"),
    (Allocate { size: &[0], into: None }, "g_slice_alloc g_slice_alloc0 SDL_malloc"),
    (Allocate { size: &[0], into: None }, "CRYPTO_malloc CRYPTO_zalloc"),
    (Allocate { size: &[0, 1], into: None }, "g_malloc_n g_malloc0_n SDL_calloc"),
    (Allocate { size: &[1], into: None }, "apr_palloc"),
    (Reallocate, "g_realloc g_realloc_n SDL_realloc CRYPTO_realloc"),
    (
        Inert,
        "g_free g_slice_free1 g_mutex_clear g_rec_mutex_clear g_rw_lock_clear g_cond_init
         g_cond_clear g_thread_unref uv_mutex_destroy uv_rwlock_destroy uv_cond_init uv_cond_destroy
         apr_thread_mutex_destroy apr_thread_rwlock_destroy apr_thread_cond_destroy
         apr_thread_detach SDL_free SDL_DestroyMutex SDL_DestroyRWLock SDL_DestroyCond
         SDL_DestroyCondition SDL_DetachThread CRYPTO_free CRYPTO_THREAD_lock_free",
    ),
    (
        Outside("semaphore"),
        "uv_sem_wait SDL_SemWait SDL_SemWaitTimeout SDL_WaitSemaphore SDL_WaitSemaphoreTimeout
         g_async_queue_pop",
    ),
    (Outside("barrier"), "uv_barrier_wait"),
    (Outside("library-lock"), "g_once_init_enter apr_proc_mutex_lock apr_global_mutex_lock"),
    (Unmodelled, "g_bit_lock g_pointer_bit_lock g_static_mutex_get_mutex_impl"),
];
