// near miss: wait
// The thread that will signal is started by a helper, after a lock that the waiter holds.
#include "../twin.h"

static pthread_cond_t ready = PTHREAD_COND_INITIALIZER;
static int done;
static void *signaller(void *arg) { lock(&b); done = 1; pthread_cond_signal(&ready); unlock(&b); return arg; }
static void *waiter(void *arg) {
    lock(&a); lock(&b);
    while (!done) pthread_cond_wait(&ready, &b);
    unlock(&b); unlock(&a);
    return arg;
}
int main(void) {
    pthread_t t = start(waiter, NULL), u;
    TOUCH(EITHER(&c, &a));
    u = start(signaller, NULL);
    pthread_join(t, NULL);
}
