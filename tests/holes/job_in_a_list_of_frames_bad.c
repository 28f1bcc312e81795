// expect: deadlock
// Jobs travel through a list that is typed for frames, and one cast relates the two structs.
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;

struct frame { char *base; int number; };
struct list { struct frame **items; int size; };
struct job { void *(*func)(void *); void *arg; };
struct encoder { int width; };
struct pool { struct list uninit, run; };

static void push(struct list *list, struct frame *frame) { list->items[list->size++] = frame; }
static struct frame *pop(struct list *list) { return list->items[--list->size]; }

static void *slices_write(struct encoder *h) {
    pthread_mutex_lock(&a);
    pthread_mutex_lock(&b); // SLP
    pthread_mutex_unlock(&b);
    pthread_mutex_unlock(&a);
    return h;
}

static void *pool_thread(struct pool *pool) {
    struct job *job = (void *)pop(&pool->run);
    return job->func(job->arg);
}

static void pool_run(struct pool *pool, void *(*func)(void *), void *arg) {
    struct job *job = (void *)pop(&pool->uninit);
    job->func = func;
    job->arg = arg;
    push(&pool->run, (void *)job);
}

int is_done(struct pool *pool, void *arg) { return ((struct job *)pool->run.items[0])->arg == arg; }

int main(void) {
    struct pool *pool = calloc(1, sizeof *pool);
    pool->uninit.items = calloc(4, sizeof(struct frame *));
    pool->run.items = calloc(4, sizeof(struct frame *));
    struct job *job = malloc(sizeof *job);
    push(&pool->uninit, (void *)job);
    pool_run(pool, (void *)slices_write, calloc(1, sizeof(struct encoder)));
    pthread_t thread;
    pthread_create(&thread, NULL, (void *)pool_thread, pool);
    pthread_mutex_lock(&b);
    pthread_mutex_lock(&a); // SLP
    pthread_mutex_unlock(&a);
    pthread_mutex_unlock(&b);
    pthread_join(thread, NULL);
    return 0;
}
