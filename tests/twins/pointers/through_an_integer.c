// near miss: order
// The address travels as a tagged integer.
#include "../twin.h"

void *one(void *arg) {
    uintptr_t tagged = (uintptr_t)EITHER(&c, &a) | 1;
    NEST((mutex *)(tagged & ~(uintptr_t)1), &b);
    return arg;
}
int main(void) { return both(one, b_then_a); }
