// near miss: order
// A table of new objects is ordered by index, unless it lists one twice.
#include "../twin.h"

mutex *table[30];
void *work(void *arg) {
    int i = rand() % 30, j = rand() % 30;
    if (i < j) NEST(table[i], table[j]);
    return arg;
}
int main(void) {
    for (int i = 0; i < 30; i++) table[i] = calloc(1, sizeof(mutex));
    EITHER(, table[29] = table[0]);
    return both(work, work);
}
