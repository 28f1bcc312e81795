// near miss: order
// A client may call another entry between `begin` and `end`.
#include "../twin.h"

void begin(void) { lock(&a); }
void end(void) { unlock(&a); }
void other(void) { TOUCH(&b); }
void third(void) { NEST(&b, EITHER(&c, &a)); }
