// near miss: order
// Any number of clients may run the entries.
#include "../twin.h"

void forward(void) { lock(&c); NEST(&a, &b); unlock(&c); }
void backward(void) { EITHER(lock(&c), ); NEST(&b, &a); EITHER(unlock(&c), ); }
