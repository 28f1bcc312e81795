// near miss: relock
// Memory is first cast to its first member, a lock, and then lost.
#include "../twin.h"

struct o { mutex m; int x; };
int main(void) {
    mutex *m = malloc(sizeof(struct o));
    pthread_mutex_init(m, NULL);
    struct o *p = lose(m);
    NEST(&p->m, EITHER(&a, m));
}
