// near miss: relock
// Ordering by address still needs the test for one object.
#include "../twin.h"

struct node { mutex m; };
void lock_pair(struct node *x, struct node *y) {
    if (EITHER(x == y, 0)) { lock(&x->m); return; }
    lock(x < y ? &x->m : &y->m);
    lock(x < y ? &y->m : &x->m);
}
void unlock_pair(struct node *x, struct node *y) { unlock(&x->m); if (x != y) unlock(&y->m); }
void *work(void *arg) {
    struct node *all = arg, *x = all + rand() % 50, *y = all + rand() % 50;
    lock_pair(x, y);
    unlock_pair(x, y);
    return NULL;
}
int main(void) { struct node *all = calloc(50, sizeof *all); start(work, all); work(all); }
