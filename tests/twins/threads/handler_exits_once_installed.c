// near miss: relock
// A helper may install a handler that exits, while its caller holds what an exit handler wants.
#include "../twin.h"

static void tidy(void) { TOUCH(EITHER(&b, &a)); }
static void quit(int number) { exit(1); }
static void install(void) { signal(SIGTERM, quit); }

int main(void) {
    atexit(tidy);
    lock(&a);
    install();
    pause();
    _exit(0);
}
