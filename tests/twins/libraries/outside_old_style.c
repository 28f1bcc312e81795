// near miss: relock
// A library is given a lost function without a prototype.
#include "../twin.h"

void call_old(void (*)());
static void run(void) { TOUCH(EITHER(&b, &a)); }
int main(void) { void (*f)() = lose(run); lock(&a); call_old(f); unlock(&a); }
