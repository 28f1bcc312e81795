// near miss: relock
// A flag that only its reader writes still has its first value.
#include "../twin.h"

atomic_int seen;
void *work(void *arg) { if (seen) NEST(&a, &a); seen = 1; return arg; }
int main(void) { return both(work, EITHER(idle, work)); }
