// near miss: order
// Readers block each other only behind a writer that is preferred.
#include "../twin.h"

pthread_rwlock_t rw = EITHER(PTHREAD_RWLOCK_INITIALIZER, PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP);
void *one(void *arg) { pthread_rwlock_rdlock(&rw); TOUCH(&a); pthread_rwlock_unlock(&rw); return arg; }
void *two(void *arg) { lock(&a); pthread_rwlock_rdlock(&rw); pthread_rwlock_unlock(&rw); unlock(&a); return arg; }
int main(void) { start(one, NULL); start(two, NULL); pthread_rwlock_wrlock(&rw); pthread_rwlock_unlock(&rw); }
