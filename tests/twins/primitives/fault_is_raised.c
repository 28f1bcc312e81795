// near miss: relock
// The handler of a fault runs when the program sends that signal itself.
#include "../twin.h"

void handler(int number) { TOUCH(&a); }
int main(void) {
    signal(SIGFPE, handler);
    lock(&a);
    raise(EITHER(SIGCHLD, SIGFPE));
    unlock(&a);
}
