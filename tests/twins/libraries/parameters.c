// near miss: order
// Two parameters of one type may be passed both ways round.
#include "../twin.h"

struct queue { mutex m; };
void move(struct queue *from, struct queue *to) {
    if (from == to) return;
    if (EITHER(from < to, 1)) NEST(&from->m, &to->m); else NEST(&to->m, &from->m);
}
