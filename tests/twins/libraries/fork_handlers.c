// near miss: order
// A library's fork handlers run when its client forks.
#include "../twin.h"

static void prepare(void) { lock(&a); lock(&b); }
static void finish(void) { unlock(&b); unlock(&a); }
__attribute__((constructor)) static void init(void) { pthread_atfork(prepare, finish, finish); }
void work(void) { EITHER(NEST(&a, &b), NEST(&b, &a)); }
