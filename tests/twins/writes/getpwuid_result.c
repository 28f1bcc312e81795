// near miss: relock
// The result of a _r function points to the caller's struct.
#include "../twin.h"
#include <pwd.h>

int main(void) {
    struct passwd entry, *found; char text[4096];
    EITHER(, getpwuid_r(0, &entry, text, sizeof text, &found));
    entry.pw_gid = 0;
    EITHER(, found->pw_gid = 1);
    if (entry.pw_gid) NEST(&a, &a);
}
