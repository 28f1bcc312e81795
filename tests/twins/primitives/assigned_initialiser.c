// near miss: relock
// A struct is copied from a template with a recursive mutex.
#include "../twin.h"

struct object { int id; mutex m; };
int main(void) {
    struct object *o = malloc(sizeof *o);
    *o = (struct object){1, EITHER(PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, UNLOCKED)};
    NEST(&o->m, &o->m);
}
