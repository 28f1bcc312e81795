// near miss: relock
// The handler that `signal` gives back is one of the program's.
#include "../twin.h"

void handler(int number) { (void)number; TOUCH(&a); }
int main(void) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    signal(SIGUSR1, handler);
    void (*old)(int) = signal(SIGUSR1, SIG_IGN);
    lock(EITHER(&b, &a));
    old(SIGUSR1);
}
