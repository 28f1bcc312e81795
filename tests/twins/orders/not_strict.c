// near miss: order
// Equal keys leave the order open.
#include "../twin.h"

struct account { mutex m; int key; } accounts[8];
void *work(void *arg) {
    struct account *x = &accounts[rand() % 8], *y = &accounts[rand() % 8];
    if (x != y && EITHER(x->key < y->key, x->key <= y->key)) NEST(&x->m, &y->m);
    return arg;
}
int main(void) { for (int i = 0; i < 8; i++) accounts[i].key = rand(); return both(work, work); }
