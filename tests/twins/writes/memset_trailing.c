// near miss: relock
// The private data behind a header is cleared as bytes.
#include "../twin.h"

struct device { size_t size; long data[]; };
struct state { int count, ready; };
int main(void) {
    struct device *d = malloc(sizeof *d + sizeof(struct state));
    struct state *s = (struct state *)d->data;
    s->ready = 1;
    EITHER(, memset(d->data, 0, sizeof *s));
    if (!s->ready) NEST(&a, &a);
}
