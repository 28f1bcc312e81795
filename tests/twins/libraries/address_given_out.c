// near miss: order
// A static function whose address a client can get is an entry.
#include "../twin.h"

void forward(void) { NEST(&a, &b); }
routine *backward(void) { return EITHER(idle, b_then_a); }
