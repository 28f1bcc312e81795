// Each function here can be given a true model and a false one.
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

static pthread_mutex_t table = PTHREAD_MUTEX_INITIALIZER, journal = PTHREAD_MUTEX_INITIALIZER;
static atomic_int latch, readers;
static pthread_barrier_t both;
static void (*kept)(void);

static void latch_enter(atomic_int *l) { while (atomic_exchange(l, 1)) sched_yield(); }
static void latch_leave(atomic_int *l) { *l = 0; }
static void read_enter(atomic_int *count) { ++*count; }
static void read_leave(atomic_int *count) { --*count; }
static void take(pthread_mutex_t *m) { pthread_mutex_lock(m); }
static void drop(pthread_mutex_t *m) { pthread_mutex_unlock(m); }
static int attempt(pthread_mutex_t *m) { return pthread_mutex_trylock(m); }
static void look_at(pthread_mutex_t *m) { (void)m; }

static void log_line(void) {
    pthread_mutex_lock(&journal); // LOG
    pthread_mutex_unlock(&journal);
}

static void call_now(void (*routine)(void)) { routine(); }
static void call_later(void (*routine)(void)) { kept = routine; }
static void warn(void) {}

static pthread_mutex_t *find_lock(void) { return &journal; }

static pthread_t launch(void *(*routine)(void *), void *(*spare)(void *)) {
    pthread_t thread;
    pthread_create(&thread, NULL, routine ? routine : spare, NULL);
    return thread;
}

static void *idle(void *arg) { return arg; }

static void *reader(void *arg) {
    read_enter(&readers);
    pthread_barrier_wait(&both);
    log_line();
    read_leave(&readers);
    return arg;
}

int main(void) {
    pthread_barrier_init(&both, NULL, 2);
    pthread_t thread = launch(reader, idle);
    reader(NULL);
    pthread_join(thread, NULL);

    latch_enter(&latch);
    take(&table); // TAKE
    look_at(&table);
    log_line(); // INSIDE
    drop(&table);
    latch_leave(&latch);

    if (attempt(&table) == 0) {
        call_now(log_line);
        drop(&table);
    }
    call_later(log_line);
    kept(); // LATER
    warn();
    pthread_mutex_t *found = find_lock();
    pthread_mutex_lock(found); // FOUND
    pthread_mutex_unlock(found);
    return 0;
}
