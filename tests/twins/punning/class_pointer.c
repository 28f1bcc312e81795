// near miss: relock
// The first member is read through the whole, of which only a list link was lost.
#include "../twin.h"

struct class { void (*run)(void); };
static void run(void) { TOUCH(EITHER(&b, &a)); }
static struct class class = {run};
struct link { struct link *next; };
struct o { struct class *class; struct link link; } o = {&class};
int main(void) {
    void *self = (char *)lose(&o.link) - offsetof(struct o, link);
    lock(&a); (*(struct class **)self)->run(); unlock(&a);
}
