// near miss: relock
// A library's array may keep addresses behind a `char *`.
#define LARGE 1
#include "../twin.h"

struct array { int count; char *elements; } *make(void);
void *push(struct array *);
int main(void) {
    struct array *array = make();
    *(mutex **)push(array) = EITHER(&b, &a);
    mutex *m = array->count ? *(mutex **)array->elements : &c;
    NEST(&a, m);
}
