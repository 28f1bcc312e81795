/* Dining philosophers. -DONE_LOCK puts one lock around each meal. The arguments are the length of a
 * meal, in microseconds asleep or, if negative, in steps of computing, and the number of meals. */
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

enum { SEATS = 8 };
static pthread_mutex_t forks[SEATS];
static long length, meals;
#ifdef ONE_LOCK
static pthread_mutex_t table = PTHREAD_MUTEX_INITIALIZER;
#endif

static void eat(void) {
    if (length > 0)
        usleep((unsigned)length);
    for (volatile long step = length; step < 0; step++)
        ;
}

static void *philosopher(void *arg) {
    long seat = (long)arg;
    for (long meal = 0; meal < meals; meal++) {
#ifdef ONE_LOCK
        pthread_mutex_lock(&table);
#endif
        pthread_mutex_lock(&forks[seat]);
        pthread_mutex_lock(&forks[(seat + 1) % SEATS]);
        eat();
        pthread_mutex_unlock(&forks[(seat + 1) % SEATS]);
        pthread_mutex_unlock(&forks[seat]);
#ifdef ONE_LOCK
        pthread_mutex_unlock(&table);
#endif
    }
    return 0;
}

int main(int argc, char **argv) {
    pthread_t threads[SEATS];
    if (argc != 3)
        return 2;
    length = atol(argv[1]);
    meals = atol(argv[2]);
    for (long seat = 0; seat < SEATS; seat++)
        pthread_create(&threads[seat], 0, philosopher, (void *)seat);
    for (long seat = 0; seat < SEATS; seat++)
        pthread_join(threads[seat], 0);
    return 0;
}
