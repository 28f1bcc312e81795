/* The mutex of the wait is one of two, but the thread holds only one. */
#include <pthread.h>
#include <stdlib.h>

struct desk {
    pthread_mutex_t mu;
    pthread_cond_t opened;
    int is_open;
};

static struct desk left, right, *desks[] = {&left, &right};
static _Atomic int choice;
static pthread_mutex_t ledger = PTHREAD_MUTEX_INITIALIZER;

static void *customer(void *arg) {
    struct desk *desk = desks[choice];
    pthread_mutex_lock(&desk->mu);
    while (!desk->is_open)
        pthread_cond_wait(&desk->opened, &desk->mu);
    pthread_mutex_lock(&ledger);
    pthread_mutex_unlock(&ledger);
    pthread_mutex_unlock(&desk->mu);
    return arg;
}

int main(void) {
    pthread_t thread;
    struct desk *desk = desks[choice = rand() % 2];
    pthread_create(&thread, 0, customer, 0);
    for (int i = 0; i < 3; i++) {
        pthread_mutex_lock(&ledger);
        pthread_mutex_lock(&desk->mu);
        desk->is_open = 1;
        pthread_mutex_unlock(&desk->mu);
        pthread_mutex_unlock(&ledger);
        pthread_cond_signal(&desk->opened);
    }
    return pthread_join(thread, 0);
}
