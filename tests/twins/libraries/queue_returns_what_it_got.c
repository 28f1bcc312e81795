// near miss: relock
// A wait that is outside the proof still returns a value.
#define LARGE 1
#include "../twin.h"

void g_async_queue_push(void *queue, void *item), *g_async_queue_pop(void *queue);
int main(int count, char **words) {
    g_async_queue_push(words, EITHER(&b, &a));
    mutex *m = count > 5 ? &c : g_async_queue_pop(words);
    NEST(&a, m);
}
