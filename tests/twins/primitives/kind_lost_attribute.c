// near miss: relock
// Two lost attribute objects are taken for one.
#include "../twin.h"

struct class { int id; pthread_mutexattr_t attr; } plain, nested;
mutex m;
int main(void) {
    struct class *p = lose(&plain), *n = lose(&nested);
    pthread_mutexattr_init(&p->attr);
    pthread_mutexattr_init(&n->attr);
    pthread_mutexattr_settype(&n->attr, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&m, &p->attr);
    NEST(&m, EITHER(&a, &m));
}
