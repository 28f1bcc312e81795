// near miss: order
// Only the client sets this member, so the default looks like its only value.
#include "../twin.h"

struct options { mutex *lock; };
mutex *shared_lock(void) { return &a; }
void run(struct options *options) { mutex *m = EITHER(&c, options->lock ? options->lock : &c); NEST(m, &b); }
void other(void) { NEST(&b, &a); }
