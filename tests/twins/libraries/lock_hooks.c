// near miss: relock
// A library does not take a lock twice through its hook, but a callback may take it itself.
#define LARGE 1
#include "../twin.h"

void set_hooks(void (*take)(void), void (*release)(void), void (*progress)(void)), use(void);
static void take(void) { lock(&a); }
static void release(void) { unlock(&a); }
static void progress(void) { use(); EITHER(, TOUCH(&a)); }
int main(void) { set_hooks(take, release, progress); }
