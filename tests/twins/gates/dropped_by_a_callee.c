// near miss: order
// The callee lets go of its caller's gate.
#include "../twin.h"

void inner(void) {
    EITHER(, unlock(&c));
    NEST(&a, &b);
    EITHER(, lock(&c));
}
void middle(void) { inner(); }
void *one(void *arg) { lock(&c); middle(); unlock(&c); return arg; }
void *two(void *arg) { lock(&c); NEST(&b, &a); unlock(&c); return arg; }
int main(void) { return both(one, two); }
