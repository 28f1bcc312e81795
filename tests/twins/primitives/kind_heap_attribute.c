// near miss: relock
// Two attribute objects come from one creation point.
#include "../twin.h"

struct class { pthread_mutexattr_t attr; } *classes[2];
mutex m;
int main(void) {
    for (int i = 0; i < 2; i++) {
        classes[i] = malloc(sizeof **classes);
        pthread_mutexattr_init(&classes[i]->attr);
    }
    pthread_mutexattr_settype(&classes[0]->attr, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&m, &classes[1]->attr);
    NEST(&m, EITHER(&a, &m));
}
