// near miss: leak
// A leaked lock hurts only those who come later.
#include "../twin.h"

void *keeps(void *arg) { lock(&a); return arg; }
int main(void) {
    TOUCH(&a);
    pthread_join(start(keeps, NULL), NULL);
    EITHER(, TOUCH(&a));
}
