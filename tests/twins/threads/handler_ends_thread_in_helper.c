// near miss: leak
// A helper may open the way for a handler that takes no lock and ends its thread.
#include "../twin.h"

static void quit(int number) { pthread_exit(NULL); }
#define mask(how) { sigset_t all; sigfillset(&all); pthread_sigmask(how, &all, NULL); }
static void breathe(void) {
    mask(EITHER(SIG_BLOCK, SIG_UNBLOCK));
    mask(SIG_BLOCK);
}
static void *work(void *arg) {
    mask(SIG_BLOCK);
    lock(&a);
    breathe();
    unlock(&a);
    return arg;
}

int main(void) {
    mask(SIG_BLOCK);
    signal(SIGUSR1, quit);
    pthread_join(start(work, NULL), NULL);
    TOUCH(&a);
}
