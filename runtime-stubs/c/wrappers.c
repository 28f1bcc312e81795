/* The linker's `--wrap` sends the program's calls here, including those through pointers.
 * lock2race wraps each name that starts the arguments of a `WRAP_` macro. */

#define PAIR(result, name, ...)                                                                    \
    result __real_##name(__VA_ARGS__);                                                             \
    result __wrap_##name(__VA_ARGS__)

static int outcome(int result, const volatile void *lock, enum want want) {
    if (result == 0 || result == EOWNERDEAD)
        after_lock(lock, want == SHARED);
    return result;
}

#define WRAP_LOCK(name, type, want)                                                                \
    PAIR(int, name, type *lock) {                                                                  \
        before_lock(want, lock);                                                                   \
        int result = __real_##name(lock);                                                          \
        show_want(NOTHING, 0);                                                                     \
        return outcome(result, lock, want);                                                        \
    }
WRAP_LOCK(pthread_mutex_lock, pthread_mutex_t, EXCLUSIVE)
WRAP_LOCK(pthread_rwlock_rdlock, pthread_rwlock_t, SHARED)
WRAP_LOCK(pthread_rwlock_wrlock, pthread_rwlock_t, EXCLUSIVE)
WRAP_LOCK(pthread_spin_lock, pthread_spinlock_t, SPIN)
WRAP_LOCK(mtx_lock, mtx_t, EXCLUSIVE)

/* The parameters that follow a lock, and the same as arguments. */
#define PLAIN_PARAMETERS
#define PLAIN_ARGUMENTS
#define TIMED_PARAMETERS , const struct timespec *limit
#define TIMED_ARGUMENTS , limit
#define CLOCKED_PARAMETERS , clockid_t clock TIMED_PARAMETERS
#define CLOCKED_ARGUMENTS , clock TIMED_ARGUMENTS

/* These give up by themselves, so they are no edge of the wait-for graph. */
#define WRAP_TRY(name, type, want, form)                                                           \
    PAIR(int, name, type *lock form##_PARAMETERS) {                                                \
        before_try(lock);                                                                          \
        return outcome(__real_##name(lock form##_ARGUMENTS), lock, want);                          \
    }
WRAP_TRY(pthread_mutex_trylock, pthread_mutex_t, EXCLUSIVE, PLAIN)
WRAP_TRY(pthread_mutex_timedlock, pthread_mutex_t, EXCLUSIVE, TIMED)
WRAP_TRY(pthread_mutex_clocklock, pthread_mutex_t, EXCLUSIVE, CLOCKED)
WRAP_TRY(pthread_rwlock_tryrdlock, pthread_rwlock_t, SHARED, PLAIN)
WRAP_TRY(pthread_rwlock_timedrdlock, pthread_rwlock_t, SHARED, TIMED)
WRAP_TRY(pthread_rwlock_clockrdlock, pthread_rwlock_t, SHARED, CLOCKED)
WRAP_TRY(pthread_rwlock_trywrlock, pthread_rwlock_t, EXCLUSIVE, PLAIN)
WRAP_TRY(pthread_rwlock_timedwrlock, pthread_rwlock_t, EXCLUSIVE, TIMED)
WRAP_TRY(pthread_rwlock_clockwrlock, pthread_rwlock_t, EXCLUSIVE, CLOCKED)
WRAP_TRY(pthread_spin_trylock, pthread_spinlock_t, SPIN, PLAIN)
WRAP_TRY(mtx_trylock, mtx_t, EXCLUSIVE, PLAIN)
WRAP_TRY(mtx_timedlock, mtx_t, EXCLUSIVE, TIMED)

#define WRAP_UNLOCK(name, type)                                                                    \
    PAIR(int, name, type *lock) {                                                                  \
        drop_hold(lock);                                                                           \
        return __real_##name(lock);                                                                \
    }
WRAP_UNLOCK(pthread_mutex_unlock, pthread_mutex_t)
WRAP_UNLOCK(pthread_rwlock_unlock, pthread_rwlock_t)
WRAP_UNLOCK(pthread_spin_unlock, pthread_spinlock_t)
WRAP_UNLOCK(mtx_unlock, mtx_t)

#define WRAP_INIT(name, type, settings_type)                                                       \
    PAIR(int, name, type *lock, settings_type settings) {                                          \
        forget(lock);                                                                              \
        lock_changes(lock, 1);                                                                     \
        return __real_##name(lock, settings);                                                      \
    }
WRAP_INIT(pthread_mutex_init, pthread_mutex_t, const pthread_mutexattr_t *)
WRAP_INIT(pthread_rwlock_init, pthread_rwlock_t, const pthread_rwlockattr_t *)
WRAP_INIT(pthread_spin_init, pthread_spinlock_t, int)
WRAP_INIT(mtx_init, mtx_t, int)

#define WRAP_DESTROY(name, type, result_type, give)                                                \
    PAIR(result_type, name, type *lock) {                                                          \
        lock_changes(lock, 0);                                                                     \
        give __real_##name(lock);                                                                  \
    }
WRAP_DESTROY(pthread_mutex_destroy, pthread_mutex_t, int, return)
WRAP_DESTROY(pthread_rwlock_destroy, pthread_rwlock_t, int, return)
WRAP_DESTROY(pthread_spin_destroy, pthread_spinlock_t, int, return)
WRAP_DESTROY(mtx_destroy, mtx_t, void, )

/* Also runs when the wait is cancelled. */
static void wait_ends(void *mutex) {
    show_want(NOTHING, 0);
    if (mutex)
        now_holds(mutex);
}

#define WAITING(want, object, mutex, call)                                                         \
    int result;                                                                                    \
    before_wait(mutex);                                                                            \
    show_want(want, object);                                                                       \
    pthread_cleanup_push(wait_ends, mutex);                                                        \
    result = call;                                                                                 \
    pthread_cleanup_pop(1);                                                                        \
    return result

#define WRAP_WAIT(name, condition_type, type, want, form)                                          \
    PAIR(int, name, condition_type *condition, type *mutex form##_PARAMETERS) {                    \
        drop_hold(mutex);                                                                          \
        WAITING(want, identity(mutex), mutex, __real_##name(condition, mutex form##_ARGUMENTS));   \
    }
WRAP_WAIT(pthread_cond_wait, pthread_cond_t, pthread_mutex_t, WAIT, PLAIN)
WRAP_WAIT(pthread_cond_timedwait, pthread_cond_t, pthread_mutex_t, TIMED_WAIT, TIMED)
WRAP_WAIT(pthread_cond_clockwait, pthread_cond_t, pthread_mutex_t, TIMED_WAIT, CLOCKED)
WRAP_WAIT(cnd_wait, cnd_t, mtx_t, WAIT, PLAIN)
WRAP_WAIT(cnd_timedwait, cnd_t, mtx_t, TIMED_WAIT, TIMED)

#define WRAP_JOIN(name, type, value_type)                                                          \
    PAIR(int, name, type thread, value_type *value) {                                              \
        WAITING(JOIN, (uint64_t)thread, 0, __real_##name(thread, value));                          \
    }
WRAP_JOIN(pthread_join, pthread_t, void *)
WRAP_JOIN(thrd_join, thrd_t, int)

#define WRAP_CREATE(name, result_type, leading_parameters, leading_arguments)                      \
    struct name##_start {                                                                          \
        result_type (*run)(void *);                                                                \
        void *data;                                                                                \
        uint64_t origin;                                                                           \
    };                                                                                             \
    static result_type name##_begin(void *given) {                                                 \
        struct name##_start start = *(struct name##_start *)given;                                 \
        munmap(given, sizeof start);                                                               \
        thread_begins(start.origin);                                                               \
        return start.run(start.data);                                                              \
    }                                                                                              \
    PAIR(int, name, SPREAD leading_parameters, result_type (*run)(void *), void *data) {           \
        uint64_t origin = before_thread();                                                         \
        struct name##_start *start = origin ? borrow(sizeof *start) : 0;                           \
        if (start) {                                                                               \
            *start = (struct name##_start){run, data, origin};                                     \
            run = name##_begin;                                                                    \
            data = start;                                                                          \
        }                                                                                          \
        int result = __real_##name(SPREAD leading_arguments, run, data);                           \
        if (start && result != 0)                                                                  \
            munmap(start, sizeof *start);                                                          \
        after_thread();                                                                            \
        return result;                                                                             \
    }
#define SPREAD(...) __VA_ARGS__
WRAP_CREATE(pthread_create, void *, (pthread_t *thread, const pthread_attr_t *settings),
            (thread, settings))
WRAP_CREATE(thrd_create, int, (thrd_t *thread), (thread))

/* A thread holds a once-control while its routine runs. */
static _Thread_local void *once_control;
static _Thread_local void (*once_routine)(void);

static void once_ends(void *control) {
    drop_hold(control);
}

static void run_once_routine(void) {
    void (*routine)(void) = once_routine;
    show_want(NOTHING, 0);
    now_holds(once_control);
    pthread_cleanup_push(once_ends, once_control);
    routine();
    pthread_cleanup_pop(1);
}

#define WRAP_ONCE(name, type, result_type, keep, give)                                             \
    PAIR(result_type, name, type *control, void (*routine)(void)) {                                \
        before_lock(EXCLUSIVE, control);                                                           \
        once_control = control;                                                                    \
        once_routine = routine;                                                                    \
        keep __real_##name(control, run_once_routine);                                             \
        show_want(NOTHING, 0);                                                                     \
        give;                                                                                      \
    }
WRAP_ONCE(pthread_once, pthread_once_t, int, int result =, return result)
WRAP_ONCE(call_once, once_flag, void, , return)
