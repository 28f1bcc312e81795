// near miss: relock
// A lost union's lock is also reached by its bytes.
#include "../twin.h"

struct o { int x; union { char bytes[64]; mutex m; } u; };
int main(void) {
    struct o *p = lose(calloc(1, sizeof *p));
    pthread_mutex_init(&p->u.m, NULL);
    NEST(&p->u.m, EITHER(&a, (mutex *)p->u.bytes));
}
