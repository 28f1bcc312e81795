// near miss: leak
// No entry releases what this one keeps on its error path.
#include "../twin.h"

int update(int value) {
    lock(&a);
    if (value < 0) { EITHER(unlock(&a), ); return -1; }
    unlock(&a);
    return 0;
}
