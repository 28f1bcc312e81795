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

static void *worker(void *arg) {
    requests++;
    both(&b, &a);
    both(&d, &c);
    return arg;
}

int main(void) {
    pthread_t thread;
    both(&c, &d);
    pthread_create(&thread, 0, worker, 0);
    requests++;
    both(&a, &b);
    return pthread_join(thread, 0);
}
