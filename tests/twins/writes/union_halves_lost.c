// near miss: leak
// Another thread clears a lost object's flag through the union's word.
#include "../twin.h"

struct o { int id; union { atomic_long all; struct { atomic_int busy, locking; }; }; } o = {0, {-1}};
void *run(void *arg) {
    struct o *p = arg;
    if (p->locking) lock(&a);
    if (p->locking) unlock(&a);
    return NULL;
}
int main(void) {
    struct o *p = lose(&o);
    pthread_t t = start(run, p);
    EITHER(, p->all = 0);
    pthread_join(t, NULL);
    TOUCH(&a);
}
