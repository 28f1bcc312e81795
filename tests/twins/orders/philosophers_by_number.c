// near miss: order
// The last philosopher takes the forks the other way.
#include "../twin.h"

mutex forks[5];
void *dine(void *arg) {
    int seat = (intptr_t)arg, left = seat, right = (seat + 1) % 5;
    if (seat == EITHER(4, 5)) NEST(&forks[right], &forks[left]); else NEST(&forks[left], &forks[right]);
    return NULL;
}
int main(void) { for (intptr_t i = 0; i < 5; i++) start(dine, (void *)i); }
