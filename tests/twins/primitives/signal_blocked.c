// near miss: relock
// The handler cannot break in while its signal is blocked.
#include "../twin.h"

void handler(int number) { (void)number; TOUCH(&a); }
int main(void) {
    sigset_t set, old;
    signal(SIGUSR1, handler);
    sigemptyset(&set);
    sigaddset(&set, EITHER(SIGUSR1, SIGUSR2));
    pthread_sigmask(SIG_BLOCK, &set, &old);
    TOUCH(&a);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
}
