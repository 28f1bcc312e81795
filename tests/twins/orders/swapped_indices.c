// near miss: order
// The indices are swapped into order before the wrappers are called.
#include "../twin.h"

mutex buckets[64];
void enter(unsigned i) { lock(&buckets[i]); }
void leave(unsigned i) { unlock(&buckets[i]); }
void *work(void *arg) {
    unsigned i = rand() % 64, j = rand() % 64;
    if (EITHER(i > j, rand())) { unsigned k = i; i = j; j = k; }
    enter(i);
    if (j != i) enter(j);
    if (j != i) leave(j);
    leave(i);
    return arg;
}
int main(void) { return both(work, work); }
