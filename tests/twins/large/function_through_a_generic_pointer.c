// near miss: relock
// A function is kept as another type of pointer, and converted back for the call.
#define LARGE 1
#include "../twin.h"

typedef void generic(void);

int idles(int number) { return number; }
int touches(int number) { return TOUCH(EITHER(&b, &a)); }
int (*typed)(int) = touches;
generic *slots[2] = { (generic *)idles };

int main(int count, char **words) {
    slots[1] = (generic *)typed;
    lock(&a);
    ((int (*)(int))slots[count % 2])(1);
    unlock(&a);
}
