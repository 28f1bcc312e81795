// near miss: leak
// A robust mutex is handed on when its holder dies.
#include "../twin.h"

mutex m;
void *dies(void *arg) { lock(&m); return arg; }
int main(void) {
    pthread_mutexattr_t attribute;
    pthread_mutexattr_init(&attribute);
    pthread_mutexattr_setrobust(&attribute, EITHER(PTHREAD_MUTEX_ROBUST, PTHREAD_MUTEX_STALLED));
    pthread_mutex_init(&m, &attribute);
    pthread_join(start(dies, NULL), NULL);
    if (lock(&m) == EOWNERDEAD) pthread_mutex_consistent(&m);
    unlock(&m);
}
