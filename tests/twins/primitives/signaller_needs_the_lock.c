// near miss: wait
// The signaller blocks before it signals, not after.
#include "../twin.h"

pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int ready;
void announce(void) { lock(&b); ready = 1; pthread_cond_signal(&changed); unlock(&b); }
void *signaller(void *arg) {
    EITHER(, TOUCH(&a));
    announce();
    EITHER(TOUCH(&a), );
    return arg;
}
int main(void) {
    start(signaller, NULL);
    lock(&a); lock(&b);
    while (!ready) pthread_cond_wait(&changed, &b);
    unlock(&b); unlock(&a);
}
