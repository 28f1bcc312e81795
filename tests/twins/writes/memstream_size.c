// near miss: relock
// A memory stream keeps the address of its size, and writes it at each flush.
#include "../twin.h"

int main(void) {
    char *text;
    size_t size;
    FILE *f = EITHER((size = 0, stdout), open_memstream(&text, &size));
    fflush(f);
    if (size) return 0;
    EITHER(, (fputs("x", f), fflush(f)));
    if (size) NEST(&a, &a);
}
