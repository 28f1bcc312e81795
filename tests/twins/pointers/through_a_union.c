// near miss: order
// The address is stored as one member and read as another.
#include "../twin.h"

union slot { void *any; mutex *m; uintptr_t bits; } slot;
void *one(void *arg) { NEST(slot.m, &b); return arg; }
int main(void) { slot.bits = (uintptr_t)EITHER(&c, &a); return both(one, b_then_a); }
