// near miss: order
// Cai et al., figure 6: two buffers are locked from the lower address.
#include "../twin.h"

struct buffer { mutex m; int used; };
static void hold(struct buffer *it) { if (lock(&it->m)) abort(); }
int copy(struct buffer *from, struct buffer *to) {
    if (from == to) return -1;
    if (EITHER(from < to, from->used)) { hold(from); hold(to); } else { hold(to); hold(from); }
    to->used = from->used;
    unlock(&from->m); unlock(&to->m);
    return 0;
}
