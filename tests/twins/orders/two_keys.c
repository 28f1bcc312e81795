// near miss: order
// Every path must order by the same key.
#include "../twin.h"

struct account { mutex m; int id, rank; } accounts[8];
void *work(void *arg) {
    struct account *x = &accounts[rand() % 8], *y = &accounts[rand() % 8];
    if (rand() ? x->id < y->id : EITHER(y->id > x->id, x->rank < y->rank)) NEST(&x->m, &y->m);
    return arg;
}
int main(void) {
    for (int i = 0; i < 8; i++) accounts[i].id = i, accounts[i].rank = -i;
    return both(work, work);
}
