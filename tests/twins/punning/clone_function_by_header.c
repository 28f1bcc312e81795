// near miss: relock
// A callback is copied through a pointer to its header, with the full length.
#include "../twin.h"

struct header { struct header *next; int size; };
struct message { struct header h; long x; void (*run)(void); };
static void run(void) { TOUCH(EITHER(&b, &a)); }
static struct header *copy(struct header *h) { struct header *n = malloc(h->size); memcpy(n, h, h->size); return n; }
int main(void) { struct message m = {{NULL, sizeof m}, 0, run}; lock(&a); ((struct message *)copy(&m.h))->run(); unlock(&a); }
