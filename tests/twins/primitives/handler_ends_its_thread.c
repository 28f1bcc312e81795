// near miss: leak
// A signal handler ends whichever thread it breaks into.
#include "../twin.h"

void quits(int number) { pthread_exit(NULL); }
void *works(void *arg) { TOUCH(EITHER(&b, &a)); return arg; }
int main(void) {
    sigset_t all;
    sigfillset(&all);
    signal(SIGUSR1, quits);
    start(works, NULL);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    TOUCH(&a);
}
