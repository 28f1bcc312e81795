/* A bounded buffer whose two sides take the buffer's lock and the log's in opposite orders. The
 * sections contain condition waits, and one lock is taken in a callee and released by its caller. */
#include <pthread.h>

static pthread_mutex_t buffer = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t log_mu = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t bystander = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int is_full, logged, seen;

static void enter(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
}

static void await(int state) {
    enter(&buffer);
    while (is_full != state)
        pthread_cond_wait(&changed, &buffer);
}

static void *flip(void *arg) {
    for (int i = 0; i < 3; i++) {
        await(arg != 0);
        is_full = !is_full;
        enter(&log_mu);
        enter(&bystander);
        logged++;
        pthread_mutex_unlock(&bystander);
        pthread_mutex_unlock(&log_mu);
        pthread_cond_broadcast(&changed);
        pthread_mutex_unlock(&buffer);
    }
    return arg;
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], 0, flip, 0);
    pthread_create(&threads[1], 0, flip, &seen);
    for (int i = 0; i < 3; i++) {
        enter(&log_mu);
        enter(&buffer);
        seen += is_full;
        pthread_mutex_unlock(&buffer);
        pthread_mutex_unlock(&log_mu);
    }
    pthread_join(threads[0], 0);
    pthread_join(threads[1], 0);
    return logged != 6;
}
