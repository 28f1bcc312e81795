// near miss: relock
// `sigsuspend` lets a blocked signal in.
#include "../twin.h"

void handler(int number) { (void)number; TOUCH(&a); }
int main(void) {
    sigset_t all, none;
    sigfillset(&all);
    sigemptyset(&none);
    sigprocmask(SIG_BLOCK, &all, NULL);
    signal(SIGUSR1, handler);
    lock(&a); EITHER(, sigsuspend(&none)); unlock(&a);
    sigsuspend(&none);
}
