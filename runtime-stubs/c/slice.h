/* A slice, written by lock2race: the threads, locks and calls that bear on the program's cycles.
   A race on a variable named ..._race_... stands for a deadlock. It is for checkers, not for running. */
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Winfinite-recursion"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"

typedef unsigned long pthread_t;
typedef union { char __size[64]; long __align; } pthread_attr_t;
typedef union { char __size[64]; long __align; } pthread_mutex_t;
typedef union { char __size[64]; long __align; } pthread_mutexattr_t;
typedef union { char __size[64]; long __align; } pthread_rwlock_t;

int pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int pthread_join(pthread_t, void **);
void pthread_exit(void *);
int pthread_mutexattr_init(pthread_mutexattr_t *);
int pthread_mutexattr_settype(pthread_mutexattr_t *, int);
int pthread_mutex_init(pthread_mutex_t *, const pthread_mutexattr_t *);
int pthread_mutex_lock(pthread_mutex_t *);
int pthread_mutex_unlock(pthread_mutex_t *);
int pthread_rwlock_rdlock(pthread_rwlock_t *);
int pthread_rwlock_wrlock(pthread_rwlock_t *);
int pthread_rwlock_unlock(pthread_rwlock_t *);

/* A free choice. Since its address is taken, the byte holds some value though it is never set. */
int l2r_choice(void) {
    unsigned char l2r_any;
    (void)&l2r_any;
    return l2r_any;
}
