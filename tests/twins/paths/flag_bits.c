// near miss: relock
// One bit of the flags says that the caller holds the lock.
#include "../twin.h"

void flush(unsigned flags) {
    if (!(flags & 4)) lock(&a);
    if (!(flags & 4)) unlock(&a);
}
int main(void) { flush(rand()); lock(&a); flush(EITHER(5, 3)); unlock(&a); }
