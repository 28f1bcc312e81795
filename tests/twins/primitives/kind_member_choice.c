// near miss: relock
// The call makes one of two members; the other has its initialiser.
#include "../twin.h"

struct { mutex x, y; } s EITHER(, = {.y = UNLOCKED});
int main(int argc, char **argv) {
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(EITHER(&s.y, argc ? &s.x : &s.y), &attr);
    NEST(&s.y, &s.y);
}
