// near miss: relock
// A lookup returns its object locked, or null.
#include "../twin.h"

struct entry { mutex m; int used; } entries[20];
struct entry *find(int key) {
    struct entry *e = &entries[key % 20];
    lock(&e->m);
    if (e->used) return e;
    EITHER(unlock(&e->m), );
    return NULL;
}
int main(void) {
    entries[rand() % 20].used = 1;
    while (rand()) { struct entry *e = find(rand()); if (e) unlock(&e->m); }
}
