/* The program behind the reports in this folder: `a` and `b` deadlock, `c` and `d` do not, and
   `requests` has a race of its own. */
#include <pthread.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t c = PTHREAD_MUTEX_INITIALIZER, d = PTHREAD_MUTEX_INITIALIZER;
static int requests;

static void both(pthread_mutex_t *first, pthread_mutex_t *second) {
    pthread_mutex_lock(first);
    pthread_mutex_lock(second);
    pthread_mutex_unlock(second);
    pthread_mutex_unlock(first);
}

static void *forward(void *arg) {
    requests++;
    both(&a, &b);
    return arg;
}

static void *backward(void *arg) {
    requests++;
    both(&b, &a);
    return arg;
}

int main(void) {
    pthread_t one, two;
    both(&c, &d);
    both(&d, &c);
    pthread_create(&one, 0, forward, 0);
    pthread_create(&two, 0, backward, 0);
    pthread_join(one, 0);
    pthread_join(two, 0);
    return 0;
}
