// near miss: order
// Code that is not known may run a callback at any time.
#include "../twin.h"

void subscribe(routine *run);
int main(void) { subscribe(EITHER(a_then_b, b_then_a)); NEST(&a, &b); }
