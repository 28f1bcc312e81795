// near miss: relock
// A statically initialised lock only may be the one that is made recursive.
#include "../twin.h"

struct o { int x; mutex m; } plain = {0, UNLOCKED}, nesting;
struct o *all[] = {&plain, &nesting};
int main(int count, char **words) {
    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_settype(&kind, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&EITHER(nesting, all[count][0]).m, &kind);
    NEST(&EITHER(nesting, plain).m, &EITHER(nesting, plain).m);
}
