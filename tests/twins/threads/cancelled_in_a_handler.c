// near miss: leak
// A cancellation point in a handler lies wherever the signal arrives.
#include "../twin.h"

static void handle(int number) { EITHER(, sleep(1)); }
static void count(void) { TOUCH(&a); }
static void *work(void *arg) {
    count();
    return arg;
}

int main(void) {
    signal(SIGUSR1, handle);
    pthread_t thread = start(work, NULL);
    pthread_cancel(thread);
    pthread_join(thread, NULL);
    TOUCH(&a);
}
