// near miss: order
// The handler wants a lock under whatever its thread holds.
#include "../twin.h"

void handler(int number) { (void)number; TOUCH(&b); }
void *one(void *arg) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_UNBLOCK, &all, NULL);
    TOUCH(EITHER(&c, &a));
    return arg;
}
int main(void) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    signal(SIGUSR1, handler);
    return both(one, b_then_a);
}
