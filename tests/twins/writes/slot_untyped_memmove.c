// near miss: order
// A heap table of no known type gets a second copy of an entry as bytes.
#include "../twin.h"

struct slot { mutex *m; };
struct { void *data; } vector;
void pair(struct slot *t, int i, int j) { if (i < j) NEST(t[i].m, t[j].m); }
void *work(void *arg) { int k = rand() % 1 + (long)arg; pair(vector.data, k, k + 1); return arg; }
int main(void) {
    vector.data = malloc(3 * sizeof(struct slot));
    struct slot *t = vector.data;
    for (int i = 0; i < 3; i++) t[i].m = calloc(1, sizeof(mutex));
    EITHER(, memmove((char *)vector.data + 2 * sizeof *t, vector.data, sizeof *t));
    pthread_t other = start(work, NULL);
    work((void *)1);
    pthread_join(other, NULL);
}
