/* `main` claims all the lanes, and their threads hardly ever leave them all free. They go on until
 * `main` has had its turn, so a guard that lets it starve never ends. */
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

struct lane {
    pthread_mutex_t first, second;
    struct lane *self;
};

enum { LANES = 8 };
static struct lane lanes[LANES];
static atomic_int is_served;

static void *drive(void *arg) {
    struct lane *lane = arg;
    while (!is_served) {
        pthread_mutex_lock(&lane->first);
        pthread_mutex_lock(&lane->second);
        usleep(1000);
        pthread_mutex_unlock(&lane->second);
        pthread_mutex_unlock(&lane->first);
    }
    return 0;
}

int main(void) {
    pthread_t threads[LANES];
    for (int i = 0; i < LANES; i++)
        pthread_create(&threads[i], 0, drive, lanes[i].self = &lanes[i]);
    usleep(5000);
    for (int i = 0; i < LANES; i++) {
        pthread_mutex_lock(&lanes[i].second);
        is_served = i == LANES - 1;
        struct lane *found = lanes[i].self;
        pthread_mutex_lock(&found->first);
        pthread_mutex_unlock(&found->first);
        pthread_mutex_unlock(&lanes[i].second);
    }
    for (int i = 0; i < LANES; i++)
        pthread_join(threads[i], 0);
    return 0;
}
