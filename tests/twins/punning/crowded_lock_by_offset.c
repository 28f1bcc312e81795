// near miss: relock
// A lock of 13 origins is named by its member; the same lock by an offset is not.
#include "../twin.h"

struct o { int x; mutex m; } o0, o1, o2, o3, o4, o5, o6, o7, o8, o9, o10, o11, o12;
struct o *all[] = {&o0, &o1, &o2, &o3, &o4, &o5, &o6, &o7, &o8, &o9, &o10, &o11, &o12};
int main(int count, char **words) {
    size_t at = count * offsetof(struct o, m);
    NEST(&all[count]->m, EITHER(&a, (mutex *)((char *)&o1 + at)));
}
