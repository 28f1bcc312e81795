/* Two locks, and a way to run `one` beside `two`. */
#include <pthread.h>
#define L pthread_mutex_lock
#define U pthread_mutex_unlock
static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
#define NEST(x, y) (L(&x), L(&y), U(&y), U(&x))
#define RUN_BOTH(one, two)                                                                         \
    static void *run_one(void *p) {                                                                \
        one;                                                                                       \
        return p;                                                                                  \
    }                                                                                              \
    int main(void) {                                                                               \
        pthread_t t;                                                                               \
        pthread_create(&t, 0, run_one, 0);                                                         \
        two;                                                                                       \
        pthread_join(t, 0);                                                                        \
    }
