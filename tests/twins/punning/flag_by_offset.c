// near miss: relock
// A flag is set at its offset through a lost pointer.
#include "../twin.h"

struct o { int x, flag; } o;
int main(void) { char *p = lose(&o); o.flag = 0; EITHER(, *(int *)(p + offsetof(struct o, flag)) = 1); if (o.flag) NEST(&a, &a); }
