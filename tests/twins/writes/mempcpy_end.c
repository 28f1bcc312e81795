// near miss: relock
// mempcpy returns the end of what it copied.
#include "../twin.h"

int main(void) {
    mutex *head[1] = {&b}, *all[2] = {&b, &b};
    mutex **end = mempcpy(all, head, sizeof head);
    *end = EITHER(&c, &a);
    NEST(&a, all[1]);
}
