// near miss: order
// Kroening et al., figure 5: a pointer reaches only functions whose address is taken.
#include "../twin.h"

void quiet(void) {}
void never_named(void) { NEST(&a, &b); }
void other_type(int n) { if (n) NEST(&a, &b); }
void (*hook)(void) = quiet;
void (*other_hook)(int) = other_type;
void *one(void *arg) { hook(); return arg; }
int main(void) { EITHER(, if (rand()) hook = never_named); return both(one, b_then_a); }
