// near miss: order
// A lock from code that is not known may be any lock.
#include "../twin.h"

mutex *current_lock(void);
void *one(void *arg) { mutex *m = current_lock(); lock(m); EITHER(, TOUCH(&b)); unlock(m); return arg; }
int main(void) { return both(one, b_then_a); }
