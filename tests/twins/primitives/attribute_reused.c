// near miss: relock
// The attribute is changed between two initialisations.
#include "../twin.h"

mutex first, second;
int main(void) {
    pthread_mutexattr_t attribute;
    pthread_mutexattr_init(&attribute);
    pthread_mutexattr_settype(&attribute, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&first, &attribute);
    pthread_mutexattr_settype(&attribute, PTHREAD_MUTEX_NORMAL);
    pthread_mutex_init(&second, &attribute);
    mutex *m = EITHER(&first, &second);
    NEST(m, m);
}
