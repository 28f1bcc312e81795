// near miss: relock
// Another member of the union shares the guard's bytes.
#include "../twin.h"

EITHER(struct, union) { int held; struct { short low, high; } halves; } u;
int main(void) {
    lock(&a);
    u.held = 1;
    u.halves.low = 0;
    if (u.held) unlock(&a);
    TOUCH(&a);
}
