// near miss: relock
// Unsigned 64-bit arithmetic wraps too.
#include "../twin.h"

int main(void) {
    EITHER(int64_t, uint64_t) n = -(int64_t)(rand() % 2);
    if (n + 1 < n) NEST(&a, &a);
}
