// near miss: relock
// A flag is cleared by memset through a lost pointer.
#include "../twin.h"

struct o { int x, flag; } o;
int main(void) { void *p = lose(&o); o.flag = 1; EITHER(, memset(p, 0, sizeof o)); if (!o.flag) NEST(&a, &a); }
