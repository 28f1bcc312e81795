// near miss: relock
// A member of a lost object is written at its offset.
#include "../twin.h"

struct o { int x; mutex *m; } o = {0, &b};
int main(void) { char *p = lose(&o); *(mutex **)(p + offsetof(struct o, m)) = EITHER(&c, &a); NEST(&a, o.m); }
