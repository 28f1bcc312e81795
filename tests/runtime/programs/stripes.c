/* Two threads take more locks than a section has room for at first, from opposite ends. */
#include <pthread.h>

enum { STRIPES = 20 };
static pthread_mutex_t stripes[STRIPES];
static int sweeps;

static void *sweep(void *backwards) {
    for (int i = 0; i < STRIPES; i++)
        pthread_mutex_lock(&stripes[backwards ? STRIPES - 1 - i : i]);
    sweeps++;
    for (int i = 0; i < STRIPES; i++)
        pthread_mutex_unlock(&stripes[i]);
    return 0;
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], 0, sweep, 0);
    pthread_create(&threads[1], 0, sweep, &sweeps);
    pthread_join(threads[0], 0);
    pthread_join(threads[1], 0);
    return sweeps != 2;
}
