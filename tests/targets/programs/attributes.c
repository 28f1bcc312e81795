// The other thread takes `x` and then `y`, `q.mu` or the big lock.
// free: -DUSE=take(&x);take(&y);give(&y);give(&x)
// deadlock: -DUSE=take(&y);take(&x);give(&x);give(&y)
// free: -DUSE=take(&y);if(attempt(&x))give(&x);give(&y)
// deadlock: -DUSE=if(attempt(&y)){take(&x);give(&x);give(&y);}
// deadlock: -DUSE=enter(&q);take(&x);give(&x);leave(&q)
// free: -DUSE=enter(&q);leave(&q);take(&x);give(&x)
// deadlock: -DUSE=big_enter();take(&x);give(&x);big_leave()
// deadlock: -DUSE=spin(&y);take(&x);give(&x);give(&y)
// free: -DUSE=wrapped(&x);give(&x)
// free: -DUSE=take(&first);take(&third);give(&third);give(&first)
// deadlock: -DUSE=take(&third);take(&first);give(&first);give(&third)
#include "both.h"
#define A(...) __attribute__((__VA_ARGS__))
struct A(capability("mutex")) latch { int word; };
struct queue { int length; struct latch mu; } q;
struct latch x, y, big, first, second A(acquired_after(first)), third A(acquired_after(second));

void take(struct latch *l) A(acquire_capability(*l)), give(struct latch *l) A(release_capability(l));
int attempt(struct latch *l) A(try_acquire_capability(1, l));
void enter(struct queue *it) A(acquire_capability(it->mu));
void leave(struct queue *it) A(unlock_function(&it->mu));
void big_enter(void) A(exclusive_lock_function(big)), big_leave(void) A(unlock_function(big));

A(acquire_capability(l)) static void spin(struct latch *l) {
    while (__sync_lock_test_and_set(&l->word, 1)) {
    }
}

A(acquire_capability(l)) static void wrapped(struct latch *l) { take(l); }

RUN_BOTH((take(&x), take(&y), give(&y), enter(&q), leave(&q), big_enter(), big_leave(), give(&x)), USE)
