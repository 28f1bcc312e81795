// near miss: order
// An element at an index that varies is no gate.
#include "../twin.h"

mutex gates[2] = {UNLOCKED, UNLOCKED};
void *one(void *arg) { lock(&gates[0]); NEST(&a, &b); unlock(&gates[0]); return arg; }
void *two(void *arg) {
    int i = EITHER(0, rand() % 2);
    lock(&gates[i]); NEST(&b, &a); unlock(&gates[i]);
    return arg;
}
int main(void) { return both(one, two); }
