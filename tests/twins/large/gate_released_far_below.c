// near miss: order
// A callee that also takes its caller's lock may first have released it.
#include "../twin.h"

static mutex gate = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

static void innermost(void) {
    EITHER(, unlock(&gate));
    NEST(&a, &b);
    EITHER(unlock(&gate), );
    NEST(&gate, &a);
}
static void inner(void) { innermost(); }
static void outer(void) { inner(); }
static void outermost(void) { outer(); }

static void *report(void *arg) {
    lock(&gate);
    b_then_a(arg);
    unlock(&gate);
    return arg;
}

int main(void) {
    lock(&gate);
    start(report, NULL);
    outermost();
}
