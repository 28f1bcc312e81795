// near miss: relock
// The lock and the unlock are under the same disjunction.
#include "../twin.h"

void work(int x, int y) {
    if (x || y) lock(&a);
    if (EITHER(x || y, x)) unlock(&a);
}
int main(void) { while (rand()) work(rand(), rand()); }
