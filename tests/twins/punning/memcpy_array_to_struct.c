// near miss: relock
// An untyped memcpy fills a struct from an array.
#include "../twin.h"

struct pair { mutex *x, *y; };
static void copy(void *to, const void *from, size_t n) { memcpy(to, from, n); }
int main(void) { mutex *v[2] = {&c, EITHER(&c, &a)}; struct pair p = {&b, &b}; copy(&p, v, sizeof p); NEST(&a, p.y); }
