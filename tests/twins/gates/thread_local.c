// near miss: order
// Each thread has its own copy of a thread-local lock.
#include "../twin.h"

static EITHER(, _Thread_local) mutex gate = UNLOCKED;
void *one(void *arg) { lock(&gate); NEST(&a, &b); unlock(&gate); return arg; }
void *two(void *arg) { lock(&gate); NEST(&b, &a); unlock(&gate); return arg; }
int main(void) { return both(one, two); }
