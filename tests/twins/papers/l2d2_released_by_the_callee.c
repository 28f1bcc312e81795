// near miss: order
// Harmim et al., listing 1: the callee swaps the lock that it is given for another.
#include "../twin.h"

mutex d = UNLOCKED;
void swap(mutex *given) { lock(&d); unlock(given); lock(&b); unlock(&d); }
void *one(void *arg) { lock(&a); lock(&c); swap(&c); unlock(&a); unlock(&b); return arg; }
void *two(void *arg) { lock(&b); EITHER(, TOUCH(&a)); unlock(&b); return arg; }
int main(void) { return both(one, two); }
