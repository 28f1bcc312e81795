// near miss: order
// The address comes back from a thread.
#include "../twin.h"

void *choose(void *arg) { (void)arg; return EITHER(&c, &a); }
int main(void) {
    void *m;
    pthread_join(start(choose, NULL), &m);
    start(b_then_a, NULL);
    NEST((mutex *)m, &b);
}
