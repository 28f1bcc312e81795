// near miss: order
// The locks come as variable arguments.
#include "../twin.h"

void nest_all(int unused, ...) {
    va_list list;
    va_start(list, unused);
    mutex *m = va_arg(list, mutex *);
    va_end(list);
    NEST(m, &b);
}
void *one(void *arg) { nest_all(0, EITHER(&c, &a)); return arg; }
int main(void) { return both(one, b_then_a); }
