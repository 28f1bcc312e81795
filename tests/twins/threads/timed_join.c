// near miss: order
// A join with a time limit may leave the thread running.
#include "../twin.h"

int main(void) {
    struct timespec limit = {0, 0};
    pthread_t t = start(a_then_b, NULL);
    int late = pthread_timedjoin_np(t, NULL, &limit);
    if (EITHER(!late, late)) NEST(&b, &a);
}
