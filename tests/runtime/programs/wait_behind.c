/* A section may want `config`, which `main` holds while it waits for `two`. When `stalls` is set,
 * `one` does so with `b` held, and a guard that never gave way would keep `two` out for good. */
#include <pthread.h>
#include <semaphore.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t b = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t config = PTHREAD_MUTEX_INITIALIZER;
static sem_t has_b, is_done;

static void *one(void *stalls) {
    pthread_mutex_lock(&b);
    sem_post(&has_b);
    if (stalls) {
        pthread_mutex_lock(&config);
        pthread_mutex_unlock(&config);
    }
    pthread_mutex_lock(&a);
    pthread_mutex_unlock(&a);
    pthread_mutex_unlock(&b);
    return 0;
}

static void *two(void *stalls) {
    if (stalls)
        sem_wait(&has_b);
    pthread_mutex_lock(&a);
    if (!stalls) {
        pthread_mutex_lock(&b);
        pthread_mutex_unlock(&b);
    }
    pthread_mutex_unlock(&a);
    sem_post(&is_done);
    return 0;
}

int main(int argc, char **argv) {
    pthread_t threads[2];
    void *stalls = argc > 1 ? argv : 0;
    sem_init(&has_b, 0, 0);
    sem_init(&is_done, 0, 0);
    pthread_mutex_lock(&config);
    pthread_create(&threads[0], 0, one, stalls);
    pthread_create(&threads[1], 0, two, stalls);
    sem_wait(&is_done);
    pthread_mutex_unlock(&config);
    return pthread_join(threads[0], 0) || pthread_join(threads[1], 0);
}
