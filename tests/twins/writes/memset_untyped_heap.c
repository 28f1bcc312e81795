// near miss: relock
// An allocation of no known type is cleared as bytes.
#include "../twin.h"

struct state { int count, ready; };
struct slot { void *data; size_t size; } slot;
int main(void) {
    slot.size = sizeof(struct state);
    slot.data = malloc(slot.size);
    struct state *s = slot.data;
    s->ready = 1;
    EITHER(, memset(slot.data, 0, slot.size));
    if (!s->ready) NEST(&a, &a);
}
