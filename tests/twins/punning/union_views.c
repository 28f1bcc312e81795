// near miss: relock
// A lost union is written as a struct and read as an array.
#include "../twin.h"

union u { struct { mutex *x, *y; } s; mutex *v[2]; };
int main(void) { union u *p = lose(malloc(sizeof *p)); p->s.y = EITHER(&b, &a); NEST(&a, p->v[1]); }
