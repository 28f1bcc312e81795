// near miss: relock
// A library may run a callback in any later call.
#include "../twin.h"

struct table *make(void (*destroy)(void *));
void clear(struct table *);
static void destroy(void *value) { TOUCH(EITHER(&b, &a)); }
int main(void) {
    struct table *table = make(destroy);
    lock(&a);
    clear(table);
    unlock(&a);
}
