/* The run-time of `lock2race avoid`.
 *
 * Each guard looks after the locks of some cycles. A section lasts from a thread's first lock of
 * one guard until it holds none, and claims all that it may take on the way: its future lockset.
 * A lock is granted only while no other section holds a claimed one. So the section with the
 * latest grant can always run to its end, and there is no deadlock. A first lock with nothing to
 * follow cannot start a cycle, and is taken as if there were no guard.
 *
 * This text may follow any program and its macros, so it includes no header, and lock2race puts its
 * prefix on every name. */

union opaque { long words[16]; void *pointer; };
struct moment { long seconds, nanoseconds; };
struct cleanup { void *words[8]; };

extern int c_lock(void *) __asm__("pthread_mutex_lock");
extern int c_unlock(void *) __asm__("pthread_mutex_unlock");
extern int c_init(void *, const void *) __asm__("pthread_mutex_init");
extern int c_signal(void *) __asm__("pthread_cond_signal");
extern int c_wait(void *, void *) __asm__("pthread_cond_wait");
extern int c_wait_until(void *, void *, int, const void *) __asm__("pthread_cond_clockwait");
extern int c_time(int, struct moment *) __asm__("clock_gettime");
extern int c_set_cancel_state(int, int *) __asm__("pthread_setcancelstate");
extern int c_key_create(unsigned *, void (*)(void *)) __asm__("pthread_key_create");
extern int c_set_specific(unsigned, const void *) __asm__("pthread_setspecific");
extern int c_atfork(l2r_function, l2r_function, l2r_function) __asm__("pthread_atfork");
extern int c_once(int *, l2r_function) __asm__("pthread_once");
extern void c_push(struct cleanup *, void (*)(void *), void *) __asm__("_pthread_cleanup_push");
extern void c_pop(struct cleanup *, int) __asm__("_pthread_cleanup_pop");

/* For each guard, the milliseconds after which a thread takes its lock without a grant. 0 is never,
 * where no thread that has one can be waiting for those that have none. */
static const long patience[] = {L2R_GUARDS};

enum {
    guard_count = sizeof patience / sizeof *patience,
    max_claims = 16,
    inline_holds = 8,
    /* After this many releases that did not help it, a waiter makes newcomers queue behind it. */
    max_passes = 64,
    cancel_disable = 1,
    clock_realtime = 0,
    clock_monotonic = 1,
    owner_dead = 130
};

/* One lock by its address, or with a null address, every lock of the classes in a bit set. */
struct claim { l2r_address at; unsigned long classes; int guard; };
struct hold { l2r_address at; unsigned long classes; unsigned depth; };

/* Other threads read a section, under its guard's mutex, while it holds or waits. */
struct section {
    struct section *next;
    struct hold *holds, first_holds[inline_holds], wanted;
    unsigned hold_count, hold_room, claim_count, passes;
    l2r_address claims[max_claims + 1];
    unsigned long claimed_classes, ticket;
    int is_waiting;
    union opaque wake;
};

static struct guard_state {
    union opaque mutex;
    struct section *sections;
    unsigned long tickets;
    /* How often a thread has gone on without a grant. Each time halves the patience. */
    int lapses;
} guards[guard_count];

static __thread struct section own[guard_count];
/* What the calls in progress will take after they return. Past the end, any lock is expected. */
static __thread struct claim expected[max_claims];
static __thread unsigned expected_count, open_sections;
static unsigned ending;

static void *plain(l2r_address at) {
    return (void *)(unsigned long)at;
}

/* Announces the future lockset of the next call, as classes and then `count` addresses. */
unsigned l2r_expect(int guard, unsigned long classes, int count, ...) {
    unsigned mark = expected_count;
    __builtin_va_list rest;
    int index;
    __builtin_va_start(rest, count);
    for (index = 0; index < count || index == 0; index++, expected_count++) {
        struct claim new;
        new.at = index < count ? __builtin_va_arg(rest, l2r_address) : 0;
        new.classes = classes;
        new.guard = guard;
        if (expected_count < max_claims)
            expected[expected_count] = new;
    }
    __builtin_va_end(rest);
    return mark;
}

void l2r_forget(unsigned mark) {
    expected_count = mark;
}

/* Makes claims of what is expected; false if that is nothing. */
static int open(int guard, l2r_address at) {
    struct section *me = &own[guard];
    unsigned index;
    me->claim_count = 0;
    me->claimed_classes = expected_count > max_claims ? ~0UL : 0;
    for (index = 0; index < expected_count && index < max_claims; index++) {
        if (expected[index].guard == guard) {
            me->claims[me->claim_count++] = expected[index].at;
            me->claimed_classes |= expected[index].classes;
        }
    }
    me->claims[me->claim_count++] = at;
    return me->claim_count > 1 || me->claimed_classes;
}

static int needs(const struct section *who, const struct hold *what) {
    unsigned index;
    for (index = 0; index < who->claim_count; index++)
        if (who->claims[index] == what->at)
            return 1;
    return who->wanted.at == what->at || (who->claimed_classes & what->classes);
}

static int may_have(int guard, const struct section *me) {
    const struct section *other;
    unsigned index;
    for (other = guards[guard].sections; other; other = other->next) {
        if (other == me)
            continue;
        for (index = 0; index < other->hold_count; index++)
            if (needs(me, &other->holds[index]))
                return 0;
        /* Only a thread that holds nothing gives way, so that adds no cycle. */
        if (!me->hold_count && other->ticket && needs(other, &me->wanted) &&
            (!me->ticket || other->ticket < me->ticket))
            return 0;
    }
    return 1;
}

/* Wakes the waiters that can go on, and unlists `me` if it is done. Unlocks the guard. */
static void settle(int guard, struct section *me, int has_freed) {
    struct section **link = &guards[guard].sections, *other;
    if (!me->hold_count) {
        while (*link != me)
            link = &(*link)->next;
        *link = me->next;
        open_sections--;
    }
    for (other = guards[guard].sections; has_freed && other; other = other->next) {
        if (!other->is_waiting)
            continue;
        if (++other->passes == max_passes && !other->ticket)
            other->ticket = ++guards[guard].tickets;
        if (may_have(guard, other))
            c_signal(&other->wake);
    }
    c_unlock(&guards[guard].mutex);
}

static void thread_ends(void *unused) {
    int guard;
    (void)unused;
    for (guard = 0; guard < guard_count; guard++) {
        struct section *me = &own[guard];
        if (me->hold_count) {
            c_lock(&guards[guard].mutex);
            me->hold_count = 0;
            settle(guard, me, 1);
        }
        if (me->holds != me->first_holds)
            __builtin_free(me->holds);
        me->holds = 0;
        me->hold_room = 0;
    }
}

/* The other threads are gone, in whatever state they left the guards. */
static void forked(void) {
    int guard;
    for (guard = 0; guard < guard_count; guard++) {
        c_init(&guards[guard].mutex, 0);
        own[guard].next = 0;
        guards[guard].sections = own[guard].hold_count ? &own[guard] : 0;
    }
}

static void prepare(void) {
    if (c_key_create(&ending, thread_ends) || c_atfork(0, 0, forked))
        __builtin_abort();
}

/* Runs early, because handlers in a child of `fork` run in the order of their registration. */
__attribute__((__constructor__(101))) static void start(void) {
    static int started;
    c_once(&started, prepare);
}

static void make_room(int guard, struct section *me) {
    struct hold *old = me->holds, *new;
    if (!old) {
        start();
        me->holds = me->first_holds;
        me->hold_room = inline_holds;
        c_set_specific(ending, me);
        return;
    }
    new = (struct hold *)__builtin_malloc(2 * sizeof *old * me->hold_room);
    if (!new)
        __builtin_abort();
    __builtin_memcpy(new, old, sizeof *old * me->hold_room);
    me->hold_room *= 2;
    c_lock(&guards[guard].mutex);
    me->holds = new;
    c_unlock(&guards[guard].mutex);
    if (old != me->first_holds)
        __builtin_free(old);
}

static struct hold *find(struct section *me, l2r_address at) {
    unsigned index = me->hold_count;
    while (index-- > 0)
        if (me->holds[index].at == at)
            return &me->holds[index];
    return 0;
}

/* How long a thread may sleep for a grant: not at all, until `limit`, or without one, for good. */
struct delay { int may_sleep, clock; const void *limit; };
static const struct delay at_once = {0, 0, 0}, for_good = {1, 0, 0};

/* Sleeps, with the guard locked before and after, until `me` may have its lock. */
static int await(int guard, struct section *me, const struct delay *how) {
    struct guard_state *state = &guards[guard];
    struct moment end = {0, 0};
    int error = 0, yields = patience[guard] && !how->limit;
    if (yields) {
        long milliseconds = 1 + (patience[guard] >> state->lapses);
        c_time(clock_monotonic, &end);
        end.nanoseconds += milliseconds % 1000 * 1000000;
        end.seconds += milliseconds / 1000 + end.nanoseconds / 1000000000;
        end.nanoseconds %= 1000000000;
    }
    do {
        if (how->limit)
            error = c_wait_until(&me->wake, &state->mutex, how->clock, how->limit);
        else if (yields)
            error = c_wait_until(&me->wake, &state->mutex, clock_monotonic, &end);
        else
            c_wait(&me->wake, &state->mutex);
        if (may_have(guard, me))
            return 0;
    } while (!error);
    if (yields && patience[guard] >> state->lapses)
        state->lapses++;
    return yields ? 0 : error;
}

/* Gives 0 when it has granted the lock, else why not: -1 or the error of a timed wait. */
static int grant(int guard, unsigned long classes, l2r_address at, const struct delay *how) {
    struct guard_state *state = &guards[guard];
    struct section *me = &own[guard];
    int error, cancel_state, had_ticket;
    if (me->hold_count == me->hold_room)
        make_room(guard, me);
    c_lock(&state->mutex);
    if (!me->hold_count) {
        me->next = state->sections;
        state->sections = me;
        open_sections++;
    }
    me->wanted.at = at;
    me->wanted.classes = classes;
    me->wanted.depth = 1;
    error = may_have(guard, me) ? 0 : -1;
    if (error && how->may_sleep) {
        /* Taking a lock is no cancellation point. */
        c_set_cancel_state(cancel_disable, &cancel_state);
        me->is_waiting = 1;
        error = await(guard, me, how);
        me->is_waiting = 0;
        c_set_cancel_state(cancel_state, &cancel_state);
    }
    if (!error)
        me->holds[me->hold_count++] = me->wanted;
    had_ticket = me->ticket != 0;
    me->ticket = me->passes = 0;
    settle(guard, me, had_ticket);
    return error;
}

static int ask(int guard, unsigned long classes, l2r_address at, const struct delay *how) {
    struct section *me = &own[guard];
    struct hold *held = find(me, at);
    if (held)
        held->depth++;
    else if (me->hold_count || (expected_count && open(guard, at)))
        return grant(guard, classes, at, how);
    return 0;
}

void l2r_admit(int guard, unsigned long classes, l2r_address at) {
    ask(guard, classes, at, &for_good);
}

void l2r_release(l2r_address at) {
    int guard;
    for (guard = 0; open_sections && guard < guard_count; guard++) {
        struct section *me = &own[guard];
        struct hold *held = find(me, at);
        if (held && held->depth > 1) {
            held->depth--;
        } else if (held) {
            c_lock(&guards[guard].mutex);
            *held = me->holds[--me->hold_count];
            settle(guard, me, 1);
        }
    }
}

/* What follows stands in for the C library's functions, each of which is passed as `real`. */

static int outcome(l2r_address at, int result) {
    if (result && result != owner_dead)
        l2r_release(at);
    return result;
}

int l2r_lock(int guard, unsigned long classes, l2r_function real, l2r_address at) {
    if (!(expected_count | open_sections))
        return ((int (*)(void *))real)(plain(at));
    l2r_admit(guard, classes, at);
    return outcome(at, ((int (*)(void *))real)(plain(at)));
}

/* A lock that cannot be granted counts as taken, which `real` reports as `refusal`. */
int l2r_try(int guard, unsigned long classes, int refusal, l2r_function real, l2r_address at) {
    if (ask(guard, classes, at, &at_once))
        return refusal;
    return outcome(at, ((int (*)(void *))real)(plain(at)));
}

static int ask_until(int guard, unsigned long classes, l2r_address at, int clock,
                     const void *limit) {
    struct delay how;
    how.may_sleep = 1;
    how.clock = clock;
    how.limit = limit;
    return ask(guard, classes, at, &how);
}

int l2r_timed(int guard, unsigned long classes, int refusal, l2r_function real, l2r_address at,
              const void *limit) {
    if (ask_until(guard, classes, at, clock_realtime, limit))
        return refusal;
    return outcome(at, ((int (*)(void *, const void *))real)(plain(at), limit));
}

int l2r_clocked(int guard, unsigned long classes, int refusal, l2r_function real, l2r_address at,
                int clock, const void *limit) {
    if (ask_until(guard, classes, at, clock, limit))
        return refusal;
    return outcome(at, ((int (*)(void *, int, const void *))real)(plain(at), clock, limit));
}

int l2r_unlock(l2r_function real, l2r_address at) {
    int result = ((int (*)(void *))real)(plain(at));
    if (open_sections)
        l2r_release(at);
    return result;
}

static void once_ends(void *control) {
    l2r_release(control);
}

/* The result of `real` is dropped: `call_once` has none, and `pthread_once` gives 0. */
int l2r_once(int guard, unsigned long classes, l2r_function real, l2r_address at,
             l2r_function routine) {
    struct cleanup on_cancel;
    l2r_admit(guard, classes, at);
    c_push(&on_cancel, once_ends, plain(at));
    ((void (*)(void *, l2r_function))real)(plain(at), routine);
    c_pop(&on_cancel, 1);
    return 0;
}

/* A condition wait gives its mutex up, and needs a new grant to keep it afterwards. */
struct pause { struct cleanup on_cancel; struct hold mutex; int guard; };

static void resume(void *argument) {
    const struct pause *paused = (const struct pause *)argument;
    const struct hold *was = &paused->mutex;
    if (was->at && grant(paused->guard, was->classes, was->at, &at_once)) {
        /* To the program, the wait has only taken longer to get its mutex back. */
        c_unlock(plain(was->at));
        grant(paused->guard, was->classes, was->at, &for_good);
        c_lock(plain(was->at));
    }
}

static void suspend(struct pause *paused, l2r_address at) {
    int guard;
    paused->mutex.at = 0;
    for (guard = 0; open_sections && guard < guard_count; guard++) {
        const struct hold *held = find(&own[guard], at);
        if (held && held->depth == 1) {
            paused->mutex = *held;
            paused->guard = guard;
            l2r_release(at);
        }
    }
    c_push(&paused->on_cancel, resume, paused);
}

static int waited(struct pause *paused, int result) {
    c_pop(&paused->on_cancel, 1);
    return result;
}

int l2r_wait(l2r_function real, void *condition, void *at) {
    struct pause paused;
    suspend(&paused, at);
    return waited(&paused, ((int (*)(void *, void *))real)(condition, at));
}

int l2r_timed_wait(l2r_function real, void *condition, void *at, const void *limit) {
    int (*call)(void *, void *, const void *) = (int (*)(void *, void *, const void *))real;
    struct pause paused;
    suspend(&paused, at);
    return waited(&paused, call(condition, at, limit));
}

int l2r_clocked_wait(l2r_function real, void *condition, void *at, int clock, const void *limit) {
    typedef int clocked_call(void *, void *, int, const void *);
    struct pause paused;
    suspend(&paused, at);
    return waited(&paused, ((clocked_call *)real)(condition, at, clock, limit));
}
