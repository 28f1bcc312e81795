// near miss: relock
// A string may be the library's, whose contents are not known.
#include "../twin.h"

char own[4];
int main(int count, char **words) {
    char *text = count > 1 ? EITHER(own, words[1]) : own;
    if (*text) NEST(&a, &a);
}
