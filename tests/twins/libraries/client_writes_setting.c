// near miss: order
// A client changes a setting in a struct that the library gave it.
#include "../twin.h"

struct config { atomic_int reverse; };
static struct config config;
struct config *get_config(void) { return EITHER(NULL, &config); }
void work(void) { if (config.reverse) NEST(&b, &a); else NEST(&a, &b); }
