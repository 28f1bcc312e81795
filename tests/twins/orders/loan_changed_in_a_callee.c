// near miss: order
// A value that a thread was started with is changed by a function of its parent.
#include "../twin.h"

mutex forks[2];
int first[2];
void *dine(void *arg) { int i = *(int *)arg; NEST(&forks[i], &forks[1 - i]); return NULL; }
void seat(int which, int value) { first[which] = value; }
int main(void) {
    seat(0, 0); start(dine, &first[0]);
    seat(1, 0); start(dine, &first[1]);
    EITHER(, seat(0, 1));
}
