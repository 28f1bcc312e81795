// near miss: order
// A lost object's key is changed through the union's word.
#include "../twin.h"

struct node { mutex m; union { atomic_long all; struct { atomic_int rank, age; }; }; } nodes[2] = {{UNLOCKED, {0}}, {UNLOCKED, {1}}};
void pair(struct node *x, struct node *y) {
    if (x->rank < y->rank) NEST(&x->m, &y->m);
    else if (y->rank < x->rank) NEST(&y->m, &x->m);
}
void *work(void *arg) { pair(lose(&nodes[0]), lose(&nodes[1])); return arg; }
int main(void) {
    struct node *p = lose(&nodes[0]);
    pthread_t t = start(work, NULL);
    EITHER(, p->all = 5);
    work(NULL);
    pthread_join(t, NULL);
}
