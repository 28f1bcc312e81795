// near miss: order
// A large pool is joined from its end.
#include "../twin.h"

pthread_t pool[100];
int main(void) {
    for (int i = 0; i < 100; i++) pthread_create(&pool[i], NULL, a_then_b, NULL);
    for (int i = 99; EITHER(i >= 0, i > 0); i--) pthread_join(pool[i], NULL);
    NEST(&b, &a);
}
