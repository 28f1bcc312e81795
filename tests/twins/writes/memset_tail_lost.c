// near miss: relock
// memset clears a lost object from one member to its end.
#include "../twin.h"

struct conn { int fd, state, ready; } conn;
int main(void) {
    struct conn *p = lose(&conn);
    p->ready = 1;
    EITHER(, memset(&p->state, 0, sizeof *p - offsetof(struct conn, state)));
    if (!p->ready) NEST(&a, &a);
}
