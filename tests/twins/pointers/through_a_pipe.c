// near miss: order
// The address is written to a pipe and read back.
#include "../twin.h"

int ends[2];
void *one(void *arg) {
    mutex *m;
    if (read(ends[0], &m, sizeof m) > 0) { lock(m); EITHER(, TOUCH(&b)); unlock(m); }
    return arg;
}
int main(void) { mutex *m = &a; return pipe(ends) || write(ends[1], &m, sizeof m) < 0 || both(one, b_then_a); }
