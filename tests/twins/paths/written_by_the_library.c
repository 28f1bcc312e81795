// near miss: relock
// A library function writes the guard.
#include "../twin.h"

struct options { int keep, other; } options;
int main(void) {
    int spare = 0;
    lock(&a);
    if (scanf("%d", EITHER(&spare, &options.keep)) < 0) puts("none");
    if (!options.keep) unlock(&a);
    TOUCH(&a);
}
