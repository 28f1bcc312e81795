// near miss: relock
// Unsigned arithmetic wraps.
#include "../twin.h"

int main(void) {
    EITHER(int, unsigned) n = rand() % 9;
    lock(&a);
    if (n - 1 < n) unlock(&a);
    TOUCH(&a);
}
