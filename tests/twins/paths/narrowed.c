// near miss: relock
// A conversion may make a value zero.
#include "../twin.h"

int main(void) {
    int wide = rand();
    if (wide) lock(&a);
    if (EITHER((long)wide, (char)wide)) unlock(&a);
    TOUCH(&a);
}
