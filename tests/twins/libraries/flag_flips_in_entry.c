// near miss: leak
// The flag is cleared between its two tests, and the stray unlock makes the entry pass for a release.
#include "../twin.h"

static atomic_int threaded = 1;
void stop_locking(void) { EITHER(, threaded = 0); }
void work(void) {
    if (threaded) lock(&a);
    if (threaded) unlock(&a);
}
