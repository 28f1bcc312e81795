// near miss: order
// Releasing one of two locks proves neither released.
#include "../twin.h"

void *one(void *arg) {
    mutex *first = rand() ? &a : &c, *second = first == &a ? &c : &a;
    lock(&c); lock(&a);
    unlock(first);
    EITHER(unlock(second), );
    TOUCH(&b);
    EITHER(, unlock(second));
    return arg;
}
int main(void) { return both(one, b_then_a); }
