// near miss: relock
// An untyped address reaches a member of function type without any conversion to that type.
#define LARGE 1
#include "../twin.h"

struct type { long size; int (*method)(struct type *); } type;

int idles(struct type *self) { return 0; }
int touches(void *self) { return TOUCH(EITHER(&b, &a)); }

int main(int count, char **words) {
    type.method = idles;
    if (count > 1) *(void **)((char *)&type + offsetof(struct type, method)) = (void *)touches;
    lock(&a);
    type.method(&type);
    unlock(&a);
}
