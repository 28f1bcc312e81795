// near miss: order
// Odd seats reach right first. Each learns its seat through a pointer.
#include "../twin.h"

mutex forks[5];
void *dine(void *arg) {
    int seat = *(int *)arg, left = seat, right = (seat + 1) % 5;
    for (int meal = 0; meal < 3; meal++)
        if (EITHER(seat % 2, 0)) NEST(&forks[right], &forks[left]); else NEST(&forks[left], &forks[right]);
    return NULL;
}
int main(void) {
    pthread_t t[5];
    int seats[5];
    for (int i = 0; i < 5; i++) { seats[i] = i; pthread_create(&t[i], NULL, dine, &seats[i]); }
    for (int i = 0; i < 5; i++) pthread_join(t[i], NULL);
}
