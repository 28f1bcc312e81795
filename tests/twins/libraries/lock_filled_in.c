// near miss: order
// A client gets a static lock through a struct of its own, and passes it back.
#define LARGE 1
#include "../twin.h"

struct info { mutex *lock; };
void get_info(struct info *out) { out->lock = EITHER(&c, &a); }
void with(mutex *m) { if (m != &b) NEST(m, &b); }
void other(void) { NEST(&b, &a); }
