// near miss: relock
// The caller sets one bit of flags that are otherwise unknown.
#include "../twin.h"

void flush(int flags) {
    if (!(flags & 4)) lock(&a);
    if (!(flags & 4)) unlock(&a);
}
int main(void) { lock(&a); flush(rand() | EITHER(4, 2)); unlock(&a); }
