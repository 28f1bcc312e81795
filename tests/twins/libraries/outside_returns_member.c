// near miss: relock
// A library returns a member of what it was given as void *.
#define LARGE 1
#include "../twin.h"

mutex *second_of(void *);
struct entry { char *name; mutex *m; } entry = {"a", EITHER(&b, &a)};
int main(void) { NEST(&a, second_of(&entry)); }
