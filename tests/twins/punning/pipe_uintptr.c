// near miss: relock
// A typed message carries an address as uintptr_t.
#define LARGE 1
#include "../twin.h"

struct message { int kind; uintptr_t value; };
int main(void) {
    int p[2];
    struct message in = {1, (uintptr_t)EITHER(&b, &a)}, out;
    pipe(p), write(p[1], &in, sizeof in), read(p[0], &out, sizeof out);
    NEST(&a, (mutex *)out.value);
}
