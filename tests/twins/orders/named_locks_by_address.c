// near miss: order
// Two named locks are always taken from the lower address.
#include "../twin.h"

void ordered(mutex *x, mutex *y) {
    if (EITHER((uintptr_t)x < (uintptr_t)y, x != y)) NEST(x, y); else NEST(y, x);
}
void *one(void *arg) { ordered(&a, &b); return arg; }
void *two(void *arg) { ordered(&b, &a); return arg; }
int main(void) { return both(one, two); }
