// near miss: leak
// A thread that has switched cancellation off keeps going.
#include "../twin.h"

void *work(void *arg) {
    int old;
    pthread_setcancelstate(EITHER(PTHREAD_CANCEL_DISABLE, PTHREAD_CANCEL_ENABLE), &old);
    lock(&a); usleep(1); unlock(&a);
    pthread_setcancelstate(old, NULL);
    return arg;
}
int main(void) { pthread_cancel(start(work, NULL)); TOUCH(&a); }
