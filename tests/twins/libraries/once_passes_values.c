// near miss: relock
// GLib's once passes an argument to its routine, and gives back the result.
#define LARGE 1
#include "../twin.h"

struct once { int status; void *result; } once;
void *g_once_impl(struct once *, routine *, void *);
static void *make(void *given) { return EITHER(&b, &a); }
int main(void) {
    mutex *m = g_once_impl(&once, make, NULL);
    NEST(&a, m);
}
