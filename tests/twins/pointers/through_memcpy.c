// near miss: order
// The address is copied as bytes.
#include "../twin.h"

struct handle { int id; mutex *m; };
void *one(void *arg) {
    struct handle from = {1, EITHER(&c, &a)}, to;
    char bytes[sizeof from];
    memcpy(bytes, &from, sizeof from);
    memcpy(&to, bytes, sizeof to);
    NEST(to.m, &b);
    return arg;
}
int main(void) { return both(one, b_then_a); }
