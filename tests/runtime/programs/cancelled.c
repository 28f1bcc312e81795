/* A waiter is cancelled inside its section, and its cleanup handler takes the second lock. */
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_mutex_t queue = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t stats = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static int jobs, events;

static void give_up(void *unused) {
    (void)unused;
    pthread_mutex_lock(&stats);
    events++;
    pthread_mutex_unlock(&stats);
    pthread_mutex_unlock(&queue);
}

static void *consumer(void *arg) {
    pthread_mutex_lock(&queue);
    pthread_cleanup_push(give_up, 0);
    while (jobs < 100)
        pthread_cond_wait(&filled, &queue);
    pthread_cleanup_pop(0);
    pthread_mutex_unlock(&queue);
    return arg;
}

static void *producer(void *arg) {
    for (int i = 0; i < 5; i++) {
        pthread_mutex_lock(&stats);
        pthread_mutex_lock(&queue);
        events++;
        jobs++;
        pthread_cond_signal(&filled);
        pthread_mutex_unlock(&queue);
        pthread_mutex_unlock(&stats);
    }
    return arg;
}

int main(void) {
    pthread_t consuming, producing;
    pthread_create(&consuming, 0, consumer, 0);
    pthread_create(&producing, 0, producer, 0);
    usleep((unsigned)rand() % 8000);
    pthread_cancel(consuming);
    pthread_join(consuming, 0);
    pthread_join(producing, 0);
    return events != 6;
}
