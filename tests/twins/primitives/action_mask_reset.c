// near miss: relock
// The action is cleared after a signal was added to its mask.
#include "../twin.h"

static void first(int number) { lock(&a); raise(SIGUSR2); unlock(&a); }
static void second(int number) { TOUCH(&a); }
int main(void) {
    struct sigaction action = {.sa_handler = second};
    sigaddset(&action.sa_mask, SIGUSR1);
    sigaddset(&action.sa_mask, SIGUSR2);
    sigaction(SIGUSR2, &action, NULL);
    EITHER(, memset(&action, 0, sizeof action));
    action.sa_handler = first;
    sigaction(SIGUSR1, &action, NULL);
    raise(SIGUSR1);
}
