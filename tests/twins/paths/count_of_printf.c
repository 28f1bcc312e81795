// near miss: relock
// `%n` writes through its argument.
#include "../twin.h"

int count, other;
int main(void) {
    printf("abc%n", EITHER(&other, &count));
    if (count) NEST(&a, &a);
}
