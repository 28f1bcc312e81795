// near miss: order
// A try-lock is a gate only where it succeeded.
#include "../twin.h"

void *one(void *arg) {
    int failed = pthread_mutex_trylock(&c);
    if (EITHER(!failed, 1)) NEST(&a, &b);
    if (!failed) unlock(&c);
    return arg;
}
void *two(void *arg) { lock(&c); NEST(&b, &a); unlock(&c); return arg; }
int main(void) { return both(one, two); }
