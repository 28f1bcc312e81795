// near miss: relock
// A member of a lost object is read at its offset.
#include "../twin.h"

struct o { int x; mutex *m; } o = {0, EITHER(&b, &a)};
int main(void) { char *p = lose(&o); NEST(&a, *(mutex **)(p + offsetof(struct o, m))); }
