// near miss: relock
// A message is copied through a pointer to its header, with its full length.
#include "../twin.h"

struct header { int type, size; };
struct message { struct header h; mutex *m; };
static struct header *copy(struct header *h) { struct header *n = malloc(h->size); memcpy(n, h, h->size); return n; }
int main(void) { struct message m = {{1, sizeof m}, EITHER(&b, &a)}; NEST(&a, ((struct message *)copy(&m.h))->m); }
