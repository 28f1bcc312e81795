// near miss: order
// Cai et al., figure 1: the gate covers one of two calls.
#include "../twin.h"

void *one(void *arg) { lock(&c); a_then_b(arg); unlock(&c); EITHER(, a_then_b(arg)); return arg; }
void *two(void *arg) { lock(&c); b_then_a(arg); unlock(&c); return arg; }
int main(void) { return both(one, two); }
