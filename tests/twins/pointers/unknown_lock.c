// near miss: order
// A lock from code that is not known may be any lock that such code can name.
#include "../twin.h"

mutex exported = UNLOCKED, *current_lock(void);
void *one(void *arg) { mutex *m = current_lock(); lock(m); EITHER(, TOUCH(&b)); unlock(m); return arg; }
void *other(void *arg) { NEST(&b, &exported); return arg; }
int main(void) { return both(one, other); }
