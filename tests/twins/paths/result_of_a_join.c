// near miss: relock
// `thrd_join` writes its result.
#include "../twin.h"

int seven(void *arg) { return arg ? 0 : 7; }
int main(void) {
    int result = 0, other;
    thrd_t t;
    thrd_create(&t, seven, NULL);
    thrd_join(t, EITHER(&other, &result));
    if (result) NEST(&a, &a);
}
