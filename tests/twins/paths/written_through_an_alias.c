// near miss: relock
// A store through another pointer changes the guard.
#include "../twin.h"

int flags[2];
int main(void) {
    int *p = &flags[0], *q = &flags[EITHER(1, rand() % 2)];
    *p = 1;
    lock(&a);
    *q = 0;
    if (*p) unlock(&a);
    TOUCH(&a);
}
