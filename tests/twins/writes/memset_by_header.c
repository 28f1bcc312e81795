// near miss: relock
// A lost object is overwritten through its header's type.
#include "../twin.h"

struct header { int kind, size; };
struct o { struct header header; int ready; } o = {{1, sizeof o}};
static void clear(struct header *h) { memset(h, 0, h->size); }
int main(void) {
    struct header *h = lose(&o);
    o.ready = 1;
    EITHER(, clear(h));
    if (!o.ready) NEST(&a, &a);
}
