// near miss: relock
// The callee says through a pointer whether it took the lock.
#include "../twin.h"

void prepare(int *locked) { *locked = 0; if (rand()) { lock(&a); *locked = EITHER(1, rand()); } }
int main(void) {
    for (int i = 0; i < 100; i++) { int locked; prepare(&locked); if (locked) unlock(&a); }
}
