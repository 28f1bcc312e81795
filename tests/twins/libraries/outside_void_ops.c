// near miss: relock
// A library is given a table of callbacks as void *.
#include "../twin.h"

void call_first(void *);
static void run(void) { TOUCH(EITHER(&b, &a)); }
struct ops { void (*run)(void); } ops = {run};
int main(void) { lock(&a); call_first(&ops); unlock(&a); }
