// near miss: wait
// The signal comes from a cleanup handler, after its thread has needed a lock.
#include "../twin.h"

pthread_cond_t ended = PTHREAD_COND_INITIALIZER;
int has_ended;
void tell(void *arg) { lock(&c); has_ended = 1; pthread_cond_signal(&ended); unlock(&c); }
void *works(void *arg) {
    pthread_cleanup_push(tell, NULL);
    TOUCH(EITHER(&b, &a));
    pthread_exit(NULL);
    pthread_cleanup_pop(0);
}
int main(void) {
    lock(&a);
    start(works, NULL);
    lock(&c);
    while (!has_ended) pthread_cond_wait(&ended, &c);
    unlock(&c);
    unlock(&a);
}
