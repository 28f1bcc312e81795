// near miss: leak
// A thread that is cancelled anywhere runs the cleanup handlers that it pushed since its last lock.
#include "../twin.h"

static void tidy(void *arg) {
    lock(&a);
    EITHER(unlock(&a), );
}
static void *work(void *arg) {
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    pthread_cleanup_push(tidy, NULL);
    for (volatile int busy = 1; busy;) {}
    pthread_cleanup_pop(0);
    return arg;
}

int main(void) {
    pthread_t thread = start(work, NULL);
    pthread_cancel(thread);
    pthread_join(thread, NULL);
    TOUCH(&a);
}
