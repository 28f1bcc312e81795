// near miss: leak
// Asynchronous cancellation needs no cancellation point.
#include "../twin.h"

void *work(void *arg) {
    pthread_setcanceltype(EITHER(PTHREAD_CANCEL_DEFERRED, PTHREAD_CANCEL_ASYNCHRONOUS), NULL);
    TOUCH(&a);
    return arg;
}
int main(void) { pthread_cancel(start(work, NULL)); TOUCH(&a); }
