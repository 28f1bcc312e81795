// near miss: wait
// The signal comes from the destructor of a key, after its thread has needed a lock.
#include "../twin.h"

pthread_cond_t ended = PTHREAD_COND_INITIALIZER;
int has_ended;
void tell(void *arg) { lock(&c); has_ended = 1; pthread_cond_signal(&ended); unlock(&c); }
pthread_key_t key;
void *works(void *arg) {
    pthread_setspecific(key, &key);
    TOUCH(EITHER(&b, &a));
    return arg;
}
int main(void) {
    pthread_key_create(&key, tell);
    lock(&a);
    start(works, NULL);
    lock(&c);
    while (!has_ended) pthread_cond_wait(&ended, &c);
    unlock(&c);
    unlock(&a);
}
