// near miss: order
// A cycle of three steps needs three threads.
#include "../twin.h"

void *work(void *arg) { NEST(&a, &b); NEST(&b, &c); NEST(&c, &a); return arg; }
int main(void) {
    pthread_t t[3];
    for (int i = 0; i < EITHER(2, 3); i++) pthread_create(&t[i], NULL, work, NULL);
    pthread_exit(NULL);
}
