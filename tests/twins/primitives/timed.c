// near miss: order
// A timed lock gives up, but is held when it succeeds.
#include "../twin.h"

void *one(void *arg) {
    struct timespec limit = {0, 0};
    EITHER(lock(&a), if (pthread_mutex_timedlock(&a, &limit)) return arg);
    if (EITHER(pthread_mutex_timedlock(&b, &limit), lock(&b)) == 0) unlock(&b);
    unlock(&a);
    return arg;
}
int main(void) { return both(one, b_then_a); }
