// near miss: relock
// The mutex is recursive only if the attribute surely says so.
#include "../twin.h"

mutex m;
void make(mutex *it, int recursive) {
    pthread_mutexattr_t attribute;
    pthread_mutexattr_init(&attribute);
    if (recursive) pthread_mutexattr_settype(&attribute, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(it, &attribute);
}
int main(void) { make(&c, 0); make(&m, EITHER(1, rand())); NEST(&m, &m); }
