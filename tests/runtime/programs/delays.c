/* Linked into a program whose calls of these functions have been renamed by macros. It makes every
 * run differ, lingers around each lock, and ends a run that hangs. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

static atomic_ulong state;

__attribute__((constructor)) static void start(void) {
    state = strtoul(getenv("SEED"), 0, 10) << 32;
    alarm((unsigned)atoi(getenv("LIMIT")));
}

int slow_rand(void) {
    unsigned long mixed = state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9;
    return (int)((mixed ^ mixed >> 32) & RAND_MAX);
}

static int linger(int result) {
    struct timespec span = {0, slow_rand() % 2 ? slow_rand() % 2000000 : 0};
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    nanosleep(&span, 0);
    pthread_setcancelstate(cancel_state, &cancel_state);
    return result;
}

#define SLOW(name, type)                                                                           \
    int slow_##name(type *lock) {                                                                  \
        linger(0);                                                                                 \
        return linger(name(lock));                                                                 \
    }
SLOW(pthread_mutex_lock, pthread_mutex_t)
SLOW(pthread_mutex_trylock, pthread_mutex_t)
SLOW(pthread_rwlock_rdlock, pthread_rwlock_t)
SLOW(pthread_rwlock_wrlock, pthread_rwlock_t)
SLOW(pthread_spin_lock, pthread_spinlock_t)
SLOW(mtx_lock, mtx_t)
