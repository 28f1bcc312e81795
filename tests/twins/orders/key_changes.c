// near miss: order
// A key that is written while threads run orders nothing.
#include "../twin.h"

struct account { mutex m; atomic_int key; } accounts[8];
void *work(void *arg) {
    struct account *x = &accounts[rand() % 8], *y = &accounts[rand() % 8];
    if (x->key < y->key) NEST(&x->m, &y->m);
    EITHER(, x->key = rand());
    return arg;
}
int main(void) { for (int i = 0; i < 8; i++) accounts[i].key = i; return both(work, work); }
