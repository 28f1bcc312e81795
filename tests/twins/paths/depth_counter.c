// near miss: relock
// A thread-local depth makes a normal mutex re-entrant.
#include "../twin.h"

static _Thread_local int depth;
void enter(void) { if (depth++ == EITHER(0, 1) || EITHER(0, depth == 1)) lock(&a); }
void leave(void) { if (--depth == 0) unlock(&a); }
void *work(void *arg) { enter(); enter(); leave(); leave(); return arg; }
int main(void) { return both(work, work); }
