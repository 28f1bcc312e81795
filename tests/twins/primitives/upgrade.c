// near miss: relock
// A reader asks for the write lock.
#include "../twin.h"

pthread_rwlock_t rw = PTHREAD_RWLOCK_INITIALIZER;
int main(void) {
    pthread_rwlock_rdlock(&rw);
    EITHER(pthread_rwlock_rdlock, pthread_rwlock_wrlock)(&rw);
}
