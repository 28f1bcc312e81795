// near miss: order
// Kroening et al., figure 4: one inversion is gated, the other follows a join.
#include "../twin.h"

mutex d = UNLOCKED, e = UNLOCKED;
void *child(void *arg) { lock(&c); NEST(&a, &b); unlock(&c); NEST(&d, &e); return arg; }
void finish(void) { NEST(&e, &d); }
int main(void) {
    pthread_t t = start(child, NULL);
    lock(&c); NEST(&b, &a); unlock(&c);
    EITHER(pthread_join(t, NULL), pthread_detach(t));
    finish();
}
