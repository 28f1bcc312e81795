// near miss: relock
// Two elements of an array of attributes are taken for one.
#include "../twin.h"

pthread_mutexattr_t attrs[2];
mutex m;
int main(int argc, char **argv) {
    int nested = EITHER(1, argc & 1), plain = !nested;
    pthread_mutexattr_init(&attrs[plain]);
    pthread_mutexattr_init(&attrs[nested]);
    pthread_mutexattr_settype(&attrs[nested], PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&m, &attrs[EITHER(nested, plain)]);
    NEST(&m, &m);
}
