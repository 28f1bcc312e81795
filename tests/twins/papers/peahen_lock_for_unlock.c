// near miss: relock
// Cai et al., figure 7: a second lock stands where the unlock was meant.
#include "../twin.h"

void check(int stopping) { if (!stopping) { lock(&a); puts("waiting"); EITHER(unlock, lock)(&a); } }
