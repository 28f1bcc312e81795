// near miss: relock
// lsearch raises the count.
#include "../twin.h"
#include <search.h>

static int differ(const void *x, const void *y) { return *(int *)x != *(int *)y; }
int main(void) {
    int table[2] = {1}, key = 2;
    size_t count = 1;
    EITHER(, lsearch(&key, table, &count, sizeof key, differ));
    if (count > 1) NEST(&a, &a);
}
