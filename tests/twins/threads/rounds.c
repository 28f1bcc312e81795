// near miss: order
// Each round joins its thread before the next starts.
#include "../twin.h"

void *work(void *arg) { NEST(&a, &b); NEST(&b, &a); return arg; }
int main(void) {
    while (rand()) {
        pthread_t t = start(work, NULL);
        if (EITHER(0, rand())) continue;
        pthread_join(t, NULL);
    }
}
