// near miss: relock
// A pointer is kept in memory that is walked with so many strides that its cells are given up.
#define LARGE 1
#include "../twin.h"

#define WALK(type) for (int i = 0; i < count; i++) ((struct { void *p; type pad; } *)pool)[i].p = &c;
#define WALKS(n) WALK(__typeof__(long[n])) WALK(__typeof__(long[n + 100])) WALK(__typeof__(long[n + 200]))
#define MANY(n) WALKS(n##0) WALKS(n##1) WALKS(n##2) WALKS(n##3) WALKS(n##4) WALKS(n##5) WALKS(n##6)
struct holder { mutex *kept; };

int main(int count, char **words) {
    void *pool = malloc(1 << 20);
    MANY(1) MANY(2) MANY(3)
    struct holder *holder = pool;
    holder->kept = EITHER(&b, &a);
    NEST(&a, holder->kept);
}
