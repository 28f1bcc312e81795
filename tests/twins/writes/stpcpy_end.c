// near miss: relock
// stpcpy returns the end of what it copied.
#include "../twin.h"

int main(void) {
    char path[8];
    char *end = stpcpy(path, "tmp");
    path[0] = '/';
    *EITHER(path, end) = 'x';
    if (path[0] == '/') NEST(&a, &a);
}
