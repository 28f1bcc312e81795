// near miss: order
// Cai et al., figure 3: a callee releases the outer lock and takes it again.
#include "../twin.h"

void pause_outer(void) { unlock(&a); lock(&a); }
void *work(void *arg) {
    lock(&a); lock(&b);
    EITHER(unlock(&b), );
    pause_outer();
    EITHER(, unlock(&b));
    unlock(&a);
    return arg;
}
int main(void) { pthread_t t = start(work, NULL); work(NULL); return pthread_join(t, NULL); }
