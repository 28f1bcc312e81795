// near miss: order
// Each thread is lent its own seat, unless all share one variable.
#include "../twin.h"

mutex forks[3];
struct seat { int first, second; };
void *dine(void *arg) { struct seat *s = arg; int i = s->first, j = s->second; NEST(&forks[i], &forks[j]); return NULL; }
int main(void) {
    struct seat seats[2] = {{0, 1}, {0, 2}};
    pthread_t x = start(dine, &seats[0]);
    seats[1].second = 1;
    pthread_t y = start(dine, &seats[1]);
    EITHER(, (seats[0].first = 1, seats[0].second = 0));
    pthread_join(x, NULL);
    pthread_join(y, NULL);
}
