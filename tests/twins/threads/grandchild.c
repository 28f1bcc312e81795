// near miss: order
// A join does not reach the children of the joined thread.
#include "../twin.h"

void *child(void *arg) {
    pthread_t t = start(a_then_b, NULL);
    EITHER(pthread_join(t, NULL), pthread_detach(t));
    return arg;
}
int main(void) { pthread_join(start(child, NULL), NULL); NEST(&b, &a); }
