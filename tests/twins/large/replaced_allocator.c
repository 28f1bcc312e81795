// near miss: relock
// What a client puts in the place of `malloc` returns new memory. Other hooks may return anything.
#define LARGE 1
#include "../twin.h"

void *(*hook)(size_t);
static mutex *outer, *inner;

static void *get(size_t size) { return hook ? hook(size) : EITHER(malloc(size), NULL); }
__attribute__((constructor)) static void make(void) {
    pthread_mutex_init(outer = get(sizeof *outer), NULL);
    pthread_mutex_init(inner = get(sizeof *inner), NULL);
}
void work(void) { NEST(outer, inner); }
