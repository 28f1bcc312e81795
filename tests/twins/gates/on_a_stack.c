// near miss: order
// Each thread has its own copy of a local lock.
#include "../twin.h"

void guarded(mutex *x, mutex *y) {
    EITHER(static, ) mutex gate = UNLOCKED;
    lock(&gate); NEST(x, y); unlock(&gate);
}
void *one(void *arg) { guarded(&a, &b); return arg; }
void *two(void *arg) { guarded(&b, &a); return arg; }
int main(void) { return both(one, two); }
