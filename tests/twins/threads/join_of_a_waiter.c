// near miss: wait
// The joined thread waits for a signaller that needs the joiner's lock.
#include "../twin.h"

pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int ready;
void *waiter(void *arg) { lock(&b); while (!ready) pthread_cond_wait(&changed, &b); unlock(&b); return arg; }
void *signaller(void *arg) { TOUCH(&a); lock(&b); ready = 1; pthread_cond_signal(&changed); unlock(&b); return arg; }
int main(void) {
    pthread_t t = start(waiter, NULL);
    start(signaller, NULL);
    lock(EITHER(&c, &a)); pthread_join(t, NULL); unlock(EITHER(&c, &a));
}
