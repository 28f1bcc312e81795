// near miss: relock
// `argp_failure` exits unless its second argument is zero.
#include "../twin.h"
#include <argp.h>

void goodbye(void) { TOUCH(&a); }
int main(void) {
    atexit(goodbye);
    lock(&a);
    argp_failure(NULL, EITHER(0, 1), 0, "failed");
    unlock(&a);
}
