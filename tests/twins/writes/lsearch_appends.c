// near miss: relock
// lsearch copies the key into the table.
#include "../twin.h"
#include <search.h>

struct row { int id; mutex *m; } table[2] = {{1, &b}, {0, &b}};
static int differ(const void *x, const void *y) { return *(int *)x != *(int *)y; }
int main(void) {
    size_t count = 1;
    struct row key = {2, EITHER(&c, &a)};
    lsearch(&key, table, &count, sizeof key, differ);
    NEST(&a, table[1].m);
}
