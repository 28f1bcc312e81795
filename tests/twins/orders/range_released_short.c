// near miss: order
// The loop that releases stops one short.
#include "../twin.h"

mutex stripes[100];
void *one(void *arg) {
    for (int i = 0; i < 100; i++) lock(&stripes[i]);
    for (int i = 0; i < EITHER(100, 99); i++) unlock(&stripes[i]);
    TOUCH(&a);
    EITHER(, unlock(&stripes[99]));
    return arg;
}
void *two(void *arg) { int i = rand() % 100; NEST(&a, &stripes[i]); return arg; }
int main(void) { return both(one, two); }
