// near miss: relock
// A library is given a function in a void * variable.
#include "../twin.h"

void call_pointer(void *);
static void run(void) { TOUCH(EITHER(&b, &a)); }
static void set(void *value) { call_pointer(value); }
int main(void) { lock(&a); set(run); unlock(&a); }
