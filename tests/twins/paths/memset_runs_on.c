// near miss: relock
// `memset` goes on past the member that it is given.
#include "../twin.h"

struct { int first, second; } s;
int main(void) {
    s.second = 1;
    memset(&s.first, 0, EITHER(sizeof s.first, sizeof s));
    if (!s.second) NEST(&a, &a);
}
