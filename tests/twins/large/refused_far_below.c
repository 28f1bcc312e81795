// near miss: order
// An error-checking mutex refuses its holder, however many calls lie between the two.
#include "../twin.h"

static mutex checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;

static void innermost(void) {
    if (lock(&checked) == EDEADLK) NEST(&a, &b);
    else unlock(&checked);
}
static void inner(void) { innermost(); }
static void outer(void) { inner(); }
static void outermost(void) { outer(); }

static void *work(void *arg) {
    lock(EITHER(&c, &checked));
    outermost();
    unlock(EITHER(&c, &checked));
    return arg;
}

int main(void) { return both(work, b_then_a); }
