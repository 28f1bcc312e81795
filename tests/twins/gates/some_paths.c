// near miss: order
// A lock that is held on some paths only is no gate.
#include "../twin.h"

void *one(void *arg) {
    int guarded = EITHER(1, rand());
    if (guarded) lock(&c);
    NEST(&a, &b);
    if (guarded) unlock(&c);
    return arg;
}
void *two(void *arg) { lock(&c); NEST(&b, &a); unlock(&c); return arg; }
int main(void) { return both(one, two); }
