// near miss: relock
// An exit handler ends its thread, which runs the exit handlers.
#include "../twin.h"

void leaves(void) { TOUCH(&a); pthread_exit(NULL); }
__attribute__((destructor)) void exits_again(void) { exit(1); }
int main(void) {
    atexit(leaves);
    lock(&a);
    EITHER(unlock(&a), (void)0);
}
