// near miss: order
// The address is copied by a loop over its bytes.
#include "../twin.h"

void *one(void *arg) {
    mutex *from = EITHER(&c, &a), *to = &c;
    for (size_t i = 0; i < sizeof to; i++) ((char *)&to)[i] = ((char *)&from)[i];
    NEST(to, &b);
    return arg;
}
int main(void) { return both(one, b_then_a); }
