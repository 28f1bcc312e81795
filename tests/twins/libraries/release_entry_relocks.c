// near miss: relock
// The entry that releases what `begin` returns holding takes it again first.
#include "../twin.h"

static int count;
static void bump(void) { lock(EITHER(&b, &a)); count++; unlock(EITHER(&b, &a)); }
void begin(void) { lock(&a); }
void commit(void) { bump(); unlock(&a); }
