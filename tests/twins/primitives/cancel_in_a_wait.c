// near miss: leak
// A cancelled wait takes its mutex again before it unwinds.
#include "../twin.h"

pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
void release(void *m) { unlock(m); }
void forget(void *m) { (void)m; }
void *work(void *arg) {
    lock(&a);
    pthread_cleanup_push(EITHER(release, forget), &a);
    pthread_cond_wait(&changed, &a);
    pthread_cleanup_pop(0);
    unlock(&a);
    return arg;
}
int main(void) { pthread_cancel(start(work, NULL)); TOUCH(&a); }
