// near miss: order
// Each object has its own table.
#include "../twin.h"

struct operations { void (*flush)(void); };
void flush_b(void) { TOUCH(&b); }
void flush_c(void) { TOUCH(&c); }
const struct operations disk = {flush_b}, memory = {flush_c};
struct file { const struct operations *operations; };
void flush(struct file *f) { f->operations->flush(); }
void *one(void *arg) {
    struct file x = {&disk}, y = {&memory};
    flush(&x);
    lock(&a); flush(EITHER(&y, &x)); unlock(&a);
    return arg;
}
int main(void) { return both(one, b_then_a); }
