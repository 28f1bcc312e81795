// near miss: relock
// One object's lock is made recursive; a lost one of the same type has its initialiser.
#include "../twin.h"

struct o { int id; mutex m; } made, plain = {1, EITHER(PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, UNLOCKED)};
int main(void) {
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&made.m, &attr);
    struct o *p = lose(&plain);
    NEST(&p->m, &p->m);
}
