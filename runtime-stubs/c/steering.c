/* Steering only ever makes a thread sleep, so each run is one that the program has by itself. */

enum role { BEFORE_LOCK, BEFORE_SECOND_LOCK, AFTER_LOCK };
enum schedule { AS_IT_COMES, CHILD_FIRST, PARENT_FIRST, SHUFFLED };
enum { TICK = 1000, SLOW_STARTS = 8, SHUFFLED_STEPS = 16, FREE_MISSES = 8 };

static uint64_t microseconds(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000 + (uint64_t)time.tv_nsec / 1000;
}

/* Unlike `nanosleep`, this is no cancellation point. */
static void doze(uint64_t span) {
    struct timespec time = {(time_t)(span / 1000000), (long)(span % 1000000) * 1000};
    int error = errno;
    syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, 0, &time, 0);
    errno = error;
}

static uint64_t random_below(uint64_t limit) {
    const uint64_t step = 0x9e3779b97f4a7c15u;
    uint64_t mixed = atomic_fetch_add(&board->seed, step) + step;
    mixed = (mixed ^ mixed >> 31) * 0xd6e8feb86659fd93u;
    return (mixed ^ mixed >> 32) % limit;
}

/* Changes which thread gets ahead, for deadlocks that need one to set the scene for another. */
static void vary_pace(void) {
    static _Thread_local unsigned steps;
    if (board->schedule == PARENT_FIRST && steps++ == 0 && own->task != own->process)
        doze(board->patience / 4);
    if (board->schedule == SHUFFLED && steps++ < SHUFFLED_STEPS && random_below(2))
        doze(random_below(board->patience / 8));
}

static void after_thread(void) {
    static word starts;
    if (!self() || starts++ >= SLOW_STARTS)
        return;
    if (board->schedule == CHILD_FIRST)
        doze(board->patience / 4);
    if (board->schedule == SHUFFLED)
        doze(random_below(board->patience / 8));
}

static int is_here(const struct stack *stack) {
    for (unsigned index = 0; index < stack->length; index++)
        if (index >= shadow_depth || stack->sites[index] != frame(index))
            return 0;
    return 1;
}

static struct pattern *pattern_here(enum role role) {
    for (uint64_t index = 0; index < board->pattern_count; index++) {
        struct pattern *pattern = &board->patterns[index];
        if (pattern->role == role && is_here(&pattern->at))
            return microseconds() < pattern->resting_until ? 0 : pattern;
    }
    return 0;
}

/* A place that keeps failing rests as long as it held, so a busy program still gets on. */
static void missed(struct pattern *pattern) {
    if (pattern->misses++ >= FREE_MISSES)
        pattern->resting_until = microseconds() + board->patience;
}

/* Whether asking for the lock now adds an edge to the wait-for graph that will last. */
static int would_stick(enum want want, uint64_t lock) {
    for (uint64_t index = 0; index < board->slot_count; index++) {
        struct slot *other = &board->slots[index];
        if (!is_neighbour(other))
            continue;
        struct hold *hold = find_hold(other, lock);
        if (hold && !(want == SHARED && hold->is_shared) &&
            (other->want != NOTHING || other->life == ENDED))
            return 1;
        if (want == SHARED && other->want == EXCLUSIVE && other->object == lock &&
            !other->is_paused) {
            /* The writer has yet to join the lock's queue. */
            doze(board->patience / 8);
            return 1;
        }
    }
    return 0;
}

/* At a second lock point, waits until the lock's holder is itself held up. */
static void before_lock(enum want want, const volatile void *lock) {
    if (!self())
        return;
    vary_pace();
    struct pattern *pattern = pattern_here(BEFORE_LOCK);
    if (!pattern && holds_any(own))
        pattern = pattern_here(BEFORE_SECOND_LOCK);
    own->is_paused = pattern != 0;
    show_want(want, identity(lock));
    uint64_t deadline = pattern ? microseconds() + board->patience : 0;
    while (pattern && !would_stick(want, identity(lock))) {
        if (microseconds() >= deadline) {
            missed(pattern);
            break;
        }
        doze(TICK);
    }
    own->is_paused = 0;
}

/* Keeps the lock for a while where a signal or a cancellation has to find it held. */
static void after_lock(const volatile void *lock, int is_shared) {
    add_hold(lock, is_shared, 0);
    struct pattern *pattern = own ? pattern_here(AFTER_LOCK) : 0;
    if (pattern) {
        doze(board->patience);
        missed(pattern);
    }
}

static void now_holds(const volatile void *lock) {
    add_hold(lock, 0, 0);
}

void l2r_name(unsigned number, const volatile void *lock) {
    if (self() && number < NAMES)
        board->names[number] = identity(lock);
}

/* Steering has no use for these. */
static void before_try(const volatile void *lock) {
    (void)lock;
}

static void before_wait(const volatile void *mutex) {
    (void)mutex;
}

static void lock_changes(const volatile void *lock, int exists) {
    (void)lock, (void)exists;
}

static uint64_t before_thread(void) {
    return 0;
}

static void thread_begins(uint64_t origin) {
    (void)origin;
}

static int someone_wants_a_lock(void) {
    for (uint64_t index = 0; index < board->slot_count; index++) {
        struct slot *other = &board->slots[index];
        if (is_neighbour(other) && other->want != NOTHING && other->want < JOIN)
            return 1;
    }
    return 0;
}

/* Threads that are never joined get time to deadlock, and lock2race to see it. */
__attribute__((destructor(101))) static void process_ends(void) {
    if (!self())
        return;
    doze(board->patience / 8);
    for (int round = 0; round < 32 && someone_wants_a_lock(); round++)
        doze(board->patience / 8);
}
