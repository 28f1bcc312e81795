// near miss: order
// The callee changes the flag that guards the unlock.
#include "../twin.h"

struct file { int shared, written; };
void update(struct file *f) { EITHER(f->written, f->shared) = 0; }
void *one(void *arg) {
    struct file f = {rand(), 0};
    int was = f.shared;
    if (f.shared) lock(&a);
    update(&f);
    if (f.shared) unlock(&a);
    TOUCH(&b);
    if (was && !f.shared) unlock(&a);
    return arg;
}
int main(void) { return both(one, b_then_a); }
