// near miss: order
// Each thread takes a stripe and the next, and the last does not wrap.
#include "../twin.h"

mutex stripes[40];
void *work(void *arg) {
    int i = rand() % EITHER(39, 40);
    NEST(&stripes[i], &stripes[EITHER(i + 1, (i + 1) % 40)]);
    return arg;
}
int main(void) { for (int i = 0; i < 40; i++) start(work, NULL); }
