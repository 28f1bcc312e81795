// near miss: relock
// A struct of bytes that holds an address is assigned whole.
#include "../twin.h"

struct box { char bytes[16]; };
int main(void) {
    mutex *in = EITHER(&b, &a), *out = &c;
    struct box s = {0}, t;
    memcpy(s.bytes, &in, sizeof in);
    t = s;
    memcpy(&out, t.bytes, sizeof out);
    NEST(&a, out);
}
