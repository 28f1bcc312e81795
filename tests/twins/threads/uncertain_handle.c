// near miss: order
// A join counts only when its handle is certain.
#include "../twin.h"

int main(void) {
    pthread_t t[2] = {start(a_then_b, NULL), start(idle, NULL)};
    pthread_join(t[EITHER(0, rand() % 2)], NULL);
    NEST(&b, &a);
}
