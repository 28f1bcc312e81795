// near miss: order
// A join counts only when every path has it.
#include "../twin.h"

int main(void) {
    pthread_t t = start(a_then_b, NULL);
    if (EITHER(1, rand())) pthread_join(t, NULL);
    NEST(&b, &a);
}
