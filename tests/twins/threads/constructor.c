// near miss: order
// A constructor runs before `main`, but the thread that it starts does not.
#include "../twin.h"

__attribute__((constructor)) static void early(void) { EITHER(a_then_b(NULL), start(a_then_b, NULL)); }
int main(void) { return both(b_then_a, idle); }
