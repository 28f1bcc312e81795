// near miss: relock
// Clearing a struct clears its guard.
#include "../twin.h"

struct state { long pad; int held; } s, t;
int main(void) {
    lock(&a);
    s.held = 1;
    memset(EITHER(&t, &s), 0, sizeof s);
    if (s.held) unlock(&a);
    TOUCH(&a);
}
