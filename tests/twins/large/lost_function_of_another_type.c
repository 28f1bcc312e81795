// near miss: relock
// A pointer that is not known reaches only the lost functions of its own type.
#define LARGE 1
#include "../twin.h"

struct job;
struct hooks { void (*on_job)(struct job *); void (*on_anything)(void *); } hooks;

void takes_a(EITHER(struct job, void) *job) { TOUCH(&a); }
int main(void) {
    hooks.EITHER(on_job, on_anything) = takes_a;
    struct { struct hooks *inner; } box = { &hooks };
    write(1, &box, sizeof box);
    read(0, &box, sizeof box);
    lock(&a);
    box.inner->on_anything(NULL);
    unlock(&a);
}
