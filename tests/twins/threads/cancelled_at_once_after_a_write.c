// near miss: leak
// A thread that is cancelled anywhere may have changed what its cleanup handler tests.
#include "../twin.h"

static __thread int is_hurried;
static void tidy(void *arg) {
    lock(&a);
    if (EITHER(1, !is_hurried)) unlock(&a);
}
static void *work(void *arg) {
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    pthread_cleanup_push(tidy, NULL);
    is_hurried = 1;
    for (volatile int busy = 1; busy;) {}
    is_hurried = 0;
    pthread_cleanup_pop(0);
    return arg;
}

int main(void) {
    pthread_t thread = start(work, NULL);
    pthread_cancel(thread);
    pthread_join(thread, NULL);
    TOUCH(&a);
}
