// near miss: join
// Threads that join only their own children make no cycle.
#include "../twin.h"

void *sum(void *arg) {
    intptr_t depth = (intptr_t)arg;
    TOUCH(&a);
    if (depth > 0) {
        pthread_t left, right;
        pthread_create(&left, NULL, sum, (void *)(depth - 1));
        pthread_create(&right, NULL, sum, (void *)(depth - 1));
        EITHER(, lock(&a));
        pthread_join(left, NULL);
        EITHER(, unlock(&a));
        pthread_join(right, NULL);
    }
    return NULL;
}
int main(void) { sum((void *)(intptr_t)rand()); }
