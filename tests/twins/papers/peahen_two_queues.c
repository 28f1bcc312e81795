// near miss: order
// Cai et al., figure 7: two entries take the queues' locks under conditions of their own.
#include "../twin.h"

struct scheduler { mutex waiting, done; int busy; };
void count(struct scheduler *s) { if (s->busy) NEST(&s->waiting, &s->done); }
void collect(struct scheduler *s, int any) {
    lock(&s->done);
    EITHER(unlock(&s->done), );
    if (any) TOUCH(&s->waiting);
    EITHER(, unlock(&s->done));
}
