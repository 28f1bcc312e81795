// near miss: order
// `pthread_exit` skips the join of a grandchild.
#include "../twin.h"

void *child(void *arg) {
    pthread_t t = start(a_then_b, NULL);
    if (rand()) EITHER(exit(0), pthread_exit(NULL));
    pthread_join(t, NULL);
    return arg;
}
int main(void) { pthread_join(start(child, NULL), NULL); NEST(&b, &a); }
