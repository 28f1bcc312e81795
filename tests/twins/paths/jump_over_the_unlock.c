// near miss: relock
// The handler of a `longjmp` releases what the jump skipped.
#include "../twin.h"

jmp_buf failed;
void parse(void) { if (rand()) longjmp(failed, 2); }
void step(void) { lock(&a); parse(); unlock(&a); }
int main(void) {
    if (setjmp(failed)) { EITHER(unlock(&a), ); }
    step();
}
