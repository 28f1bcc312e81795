// near miss: relock
// `SA_NODEFER` lets a handler interrupt itself.
#include "../twin.h"

void handler(int number) { (void)number; TOUCH(&a); }
int main(void) {
    struct sigaction action = {.sa_handler = handler, .sa_flags = EITHER(SA_RESTART, SA_NODEFER)};
    sigaction(SIGUSR1, &action, NULL);
    pause();
}
