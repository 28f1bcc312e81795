// near miss: order
// Unknown code gets a function pointer whose origin has been lost.
#define LARGE 1
#include "../twin.h"

void run_later(routine *);
void *again_a_then_b(void *arg) { return a_then_b(arg); }

int main(void) {
    struct { void *code; } box = { (void *)EITHER(again_a_then_b, b_then_a) }, copy;
    write(1, &box, sizeof box);
    read(0, &copy, sizeof copy);
    run_later((routine *)copy.code);
    NEST(&a, &b);
}
