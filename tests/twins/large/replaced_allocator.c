// near miss: relock
// A client can put another function in the place of an exported hook, and that may return anything.
#define LARGE 1
#include "../twin.h"

EITHER(static, ) void *(*hook)(size_t) = malloc;
static mutex *outer, *inner;

static void *get(size_t size) { return hook(size); }
__attribute__((constructor)) static void make(void) {
    pthread_mutex_init(outer = get(sizeof *outer), NULL);
    pthread_mutex_init(inner = get(sizeof *inner), NULL);
}
void work(void) { NEST(outer, inner); }
