// near miss: order
// A condition wait lets another thread through the gate.
#include "../twin.h"

pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
void *one(void *arg) {
    struct timespec limit = {0, 0};
    lock(&c);
    EITHER(pthread_cond_timedwait(&changed, &c, &limit), );
    lock(&a);
    EITHER(, pthread_cond_timedwait(&changed, &c, &limit));
    TOUCH(&b); unlock(&a); unlock(&c);
    return arg;
}
void *two(void *arg) { lock(&c); NEST(&b, &a); unlock(&c); return arg; }
int main(void) { return both(one, two); }
