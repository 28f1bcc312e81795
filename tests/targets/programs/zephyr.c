// free: -DORDER=&a,&b
// deadlock: -DORDER=&b,&a
// free: -DORDER=&b,&a -DWAIT=(k_timeout_t){0}
// free: -DORDER=&b,&a -DWAIT=(k_timeout_t){100}
// free: -DORDER=&b,&a -DJOIN
// free: -DORDER=&a,&b -DSTATIC
// deadlock: -DORDER=&b,&a -DSTATIC
typedef struct { long long ticks; } k_timeout_t;
typedef void (*k_thread_entry_t)(void *, void *, void *);
struct k_mutex { void *waiters, *owner; unsigned count; };
struct k_thread { struct { void *next, *previous; } base; int priority; };
struct _static_thread_data {
    struct k_thread *init_thread;
    k_thread_entry_t init_entry;
    void *init_p1, *init_p2, *init_p3;
};
#define K_FOREVER ((k_timeout_t){.ticks = -1})
#ifndef WAIT
#define WAIT K_FOREVER
#endif

int z_impl_k_mutex_lock(struct k_mutex *, k_timeout_t), k_mutex_unlock(struct k_mutex *);
static inline int k_mutex_lock(struct k_mutex *m, k_timeout_t t) { return z_impl_k_mutex_lock(m, t); }
struct k_thread *k_thread_create(struct k_thread *, void *, unsigned, k_thread_entry_t, void *,
                                 void *, void *, int, unsigned, k_timeout_t);
int k_thread_join(struct k_thread *, k_timeout_t);

static struct k_mutex a, b;
static struct k_thread worker;

static void nest(void *unused, void *outer, void *inner) {
    k_mutex_lock(outer, K_FOREVER);
    k_mutex_lock(outer, K_FOREVER);
    if (k_mutex_lock(inner, WAIT) == 0)
        k_mutex_unlock(inner);
    k_mutex_unlock(outer);
    k_mutex_unlock(outer);
}

#ifdef STATIC
__attribute__((used)) static struct _static_thread_data started = {&worker, nest, 0, ORDER};
#endif

int main(void) {
#ifndef STATIC
    struct k_thread *thread = k_thread_create(&worker, 0, 0, nest, 0, ORDER, 0, 0, (k_timeout_t){0});
#endif
#ifdef JOIN
    k_thread_join(thread, K_FOREVER);
#endif
    k_mutex_lock(&a, K_FOREVER);
    k_mutex_lock(&b, K_FOREVER);
    k_mutex_unlock(&b);
    k_mutex_unlock(&a);
}
