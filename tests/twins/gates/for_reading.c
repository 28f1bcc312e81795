// near miss: order
// Two readers are inside at once.
#include "../twin.h"

pthread_rwlock_t gate = PTHREAD_RWLOCK_INITIALIZER;
void *one(void *arg) { pthread_rwlock_rdlock(&gate); NEST(&a, &b); pthread_rwlock_unlock(&gate); return arg; }
void *two(void *arg) {
    EITHER(pthread_rwlock_wrlock, pthread_rwlock_rdlock)(&gate);
    NEST(&b, &a);
    pthread_rwlock_unlock(&gate);
    return arg;
}
int main(void) { return both(one, two); }
