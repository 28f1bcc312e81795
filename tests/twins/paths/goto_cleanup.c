// near miss: leak
// Every way out passes the unlock.
#include "../twin.h"

void *work(void *arg) {
    lock(&a);
    switch (rand()) {
    case 0: goto out;
    case 1: EITHER(goto out, return arg);
    default: break;
    }
    puts("done");
out:
    unlock(&a);
    return arg;
}
int main(void) { return both(work, work); }
