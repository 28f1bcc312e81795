// Each twin is free of deadlock as it stands. With -DMISS one small change lets it deadlock.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <threads.h>
#include <unistd.h>

#ifdef MISS
#define EITHER(safe, miss) miss
#else
#define EITHER(safe, miss) safe
#endif

// Enough idle code that the analysis takes the shortcuts of a large program.
#ifdef LARGE
#define TENFOLD(code) code code code code code code code code code code
void ballast(int *at) {
    TENFOLD(TENFOLD(TENFOLD(at[0] = at[1] = at[2] = at[3] = at[4] = 0;)))
}
#endif

#define UNLOCKED PTHREAD_MUTEX_INITIALIZER
#define lock pthread_mutex_lock
#define unlock pthread_mutex_unlock
#define NEST(outer, inner) (lock(outer), lock(inner), unlock(inner), unlock(outer))
#define TOUCH(mutex) (lock(mutex), unlock(mutex))

typedef pthread_mutex_t mutex;
typedef void *routine(void *);

static mutex a __attribute__((unused)) = UNLOCKED;
static mutex b __attribute__((unused)) = UNLOCKED;
static mutex c __attribute__((unused)) = UNLOCKED;

static inline void *a_then_b(void *arg) {
    NEST(&a, &b);
    return arg;
}

static inline void *b_then_a(void *arg) {
    NEST(&b, &a);
    return arg;
}

static inline void *idle(void *arg) {
    return arg;
}

// A large program no longer knows where a pointer leads once it has been among so many others.
static inline void *lose(void *pointer) {
    static long others[20];
#define FOUR(n) &others[n], &others[n + 1], &others[n + 2], &others[n + 3]
    static void *registry[32] = {FOUR(0), FOUR(4), FOUR(8), FOUR(12), FOUR(16)};
    static int count = 20;
    registry[count] = pointer;
    return registry[count++];
}

static inline pthread_t start(routine *run, void *arg) {
    pthread_t thread;
    pthread_create(&thread, NULL, run, arg);
    return thread;
}

static inline int both(routine *first, routine *second) {
    pthread_t x = start(first, NULL), y = start(second, NULL);
    pthread_join(x, NULL);
    pthread_join(y, NULL);
    return 0;
}
