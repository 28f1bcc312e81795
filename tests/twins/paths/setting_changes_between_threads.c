// near miss: order
// The setting that the first thread saw is changed before it starts.
#include "../twin.h"

int mode;
void *one(void *arg) { if (mode == 1) NEST(&a, &b); return arg; }
int main(void) {
    mode = rand();
    if (mode != 1) {
        EITHER(, mode = 1);
        start(one, NULL);
        NEST(&b, &a);
    }
}
