// near miss: order
// The lock is found in a list of `void *`.
#include "../twin.h"

struct cell { void *item; struct cell *next; } *head;
void push(void *item) { struct cell *n = malloc(sizeof *n); *n = (struct cell){item, head}; head = n; }
void *one(void *arg) {
    for (struct cell *n = head; n; n = n->next) { mutex *m = n->item; NEST(m, &b); }
    return arg;
}
int main(void) { push(&c); EITHER(, push(&a)); return both(one, b_then_a); }
