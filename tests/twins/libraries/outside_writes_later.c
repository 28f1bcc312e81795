// near miss: relock
// A library keeps a struct, and writes it in a later call.
#include "../twin.h"

struct o { int x, flag; } o;
void keep(struct o *), update(void);
int main(void) { EITHER(, keep(&o)); o.flag = 0; update(); if (o.flag) NEST(&a, &a); }
