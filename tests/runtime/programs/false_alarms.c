/* A semaphore orders the inversion, and a third thread ends the wait after a while. Neither is
 * known to the analysis, and neither can deadlock. */
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t b = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t state = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t turn;
static int is_ready;

static void announce(void) {
    pthread_mutex_lock(&state);
    is_ready = 1;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&state);
}

static void *early(void *arg) {
    pthread_mutex_lock(&a);
    pthread_mutex_lock(&b);
    pthread_mutex_unlock(&b);
    pthread_mutex_unlock(&a);
    sem_post(&turn);
    pthread_mutex_lock(&outer);
    pthread_mutex_unlock(&outer);
    announce();
    return arg;
}

static void *late(void *arg) {
    usleep(600000);
    announce();
    return arg;
}

int main(void) {
    pthread_t threads[2];
    sem_init(&turn, 0, 0);
    pthread_mutex_lock(&outer);
    pthread_create(&threads[0], 0, early, 0);
    pthread_create(&threads[1], 0, late, 0);
    pthread_mutex_lock(&state);
    while (!is_ready)
        pthread_cond_wait(&changed, &state);
    pthread_mutex_unlock(&state);
    pthread_mutex_unlock(&outer);
    sem_wait(&turn);
    pthread_mutex_lock(&b);
    pthread_mutex_lock(&a);
    pthread_mutex_unlock(&a);
    pthread_mutex_unlock(&b);
    return pthread_join(threads[0], 0) || pthread_join(threads[1], 0);
}
