// near miss: order
// A client gets a static function through a struct of its own, and calls it without the gate.
#include "../twin.h"

struct ops { void (*flush)(void); };
static void flush(void) { NEST(&a, &b); }
static void nothing(void) {}
void get_ops(struct ops *out) { out->flush = EITHER(nothing, flush); }
void sync_all(void) { lock(&c); flush(); NEST(&b, &a); unlock(&c); }
