// near miss: relock
// A function with fewer parameters is called through a cast, beside one that fits.
#define LARGE 1
#include "../twin.h"

typedef void visit(void *item, void *context);

void fits(void *item, void *context) {}
void shorter(void *item) { TOUCH(EITHER(&b, &a)); }
visit *visitors[] = { fits, (visit *)shorter };

int main(int count, char **words) {
    lock(&a);
    visitors[count % 2](NULL, NULL);
    unlock(&a);
}
