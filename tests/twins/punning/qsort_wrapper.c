// near miss: relock
// qsort is called through a wrapper that takes void *.
#include "../twin.h"

struct entry { int key; mutex *m; } table[] = {{2, &b}, {1, EITHER(&c, &a)}};
static int compare(const void *x, const void *y) { return *(int *)x - *(int *)y; }
static void sort(void *p, size_t n, size_t size) { qsort(p, n, size, compare); }
int main(void) { sort(table, 2, sizeof *table); NEST(&a, table[0].m); }
