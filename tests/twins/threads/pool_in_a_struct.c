// near miss: order
// The pool is started and joined by different functions.
#include "../twin.h"

struct worker { int id; pthread_t thread; };
struct pool { size_t size; struct worker *workers; };
void pool_start(struct pool *pool, size_t size) {
    pool->size = size;
    pool->workers = calloc(size, sizeof *pool->workers);
    for (size_t i = 0; i < pool->size; ++i)
        if (pthread_create(&pool->workers[i].thread, NULL, a_then_b, &pool->workers[i])) exit(1);
}
void pool_stop(struct pool *pool) {
    for (size_t i = 0; i < pool->size; ++i) pthread_join(pool->workers[i].thread, NULL);
}
int main(void) {
    struct pool pool;
    pool_start(&pool, rand());
    EITHER(, pool.size--);
    pool_stop(&pool);
    NEST(&b, &a);
}
