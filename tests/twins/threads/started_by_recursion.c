// near miss: order
// Recursion starts the next thread before it joins this one.
#include "../twin.h"

void *work(void *arg) { NEST(&a, &b); NEST(&b, &a); return arg; }
void fan(int depth) {
    if (depth <= 0) return;
    pthread_t t;
    pthread_create(&t, NULL, work, NULL);
    EITHER(, fan(depth - 1));
    pthread_join(t, NULL);
    EITHER(fan(depth - 1), );
}
int main(void) { fan(rand()); }
