/* A guard would keep `two` from `a` for as long as `one` holds `b`, and `one` waits for `two`. */
#include <pthread.h>
#include <semaphore.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t b = PTHREAD_MUTEX_INITIALIZER;
static sem_t ready;

static void *one(void *arg) {
    pthread_mutex_lock(&b);
    sem_wait(&ready);
    pthread_mutex_lock(&a);
    pthread_mutex_unlock(&a);
    pthread_mutex_unlock(&b);
    return arg;
}

int main(int argc, char **argv) {
    pthread_t thread;
    sem_init(&ready, 0, 0);
    pthread_create(&thread, 0, one, argv);
    pthread_mutex_lock(&a);
    sem_post(&ready);
    if (argc > 1) {
        pthread_mutex_lock(&b);
        pthread_mutex_unlock(&b);
    }
    pthread_mutex_unlock(&a);
    return pthread_join(thread, 0);
}
