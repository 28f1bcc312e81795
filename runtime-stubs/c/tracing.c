/* The trace: a set of entries, each a kind and two numbers in one word. An entry's own number is
 * its place in the table plus 1, so entries form stacks and lists, and what happens again takes no
 * more room. src/audit/trace.rs reads it, and says what each kind means. */

enum kind {
    CALL = 1, THREAD, HOLDING, HOLDING_SAME, LOCKS, TRIES, WAITS, JOINS, MODEL_LOCKS, MODEL_TRIES,
    NAME, OBJECT, FIRST_USE, SAME_LOCK, BOTH_HOLD
};
enum { NUMBER_BITS = 28, PROBES = 256, KNOWN = 1 << 19 };

/* What this process knows of the lock at an address. A stack is a key too, and counts its locks. */
struct known {
    word key;
    /* The lock's name, or the stack of its first use. */
    _Atomic uint32_t first;
    /* Whether it is the same lock for as long as `first` stays. */
    _Atomic uint32_t is_followed;
};

static struct known known[KNOWN];
static _Thread_local uint64_t thread_origin;
static _Thread_local int has_lost_a_hold, waits_for_model;

extern char __executable_start[], _end[];

static uint64_t scramble(uint64_t key) {
    key *= 0x9e3779b97f4a7c15u;
    return (key ^ key >> 32) * 0xd6e8feb86659fd93u >> 32;
}

static int is_or_becomes(word *place, uint64_t key) {
    uint64_t found = *place;
    return (found == 0 && atomic_compare_exchange_strong(place, &found, key)) || found == key;
}

static uint64_t incomplete(void) {
    if (board)
        board->is_incomplete = 1;
    return 0;
}

/* Gives the entry's number, or 0 if there is no room. */
static uint64_t record(enum kind kind, uint64_t first, uint64_t second) {
    uint64_t entry = ((uint64_t)kind << NUMBER_BITS | first) << NUMBER_BITS | second;
    uint64_t start = scramble(entry);
    for (uint64_t probe = start; probe < start + PROBES; probe++)
        if (is_or_becomes(&board->trace[probe % ENTRIES], entry))
            return probe % ENTRIES + 1;
    return incomplete();
}

/* The caller's stack, or 0 if it cannot be told. */
static uint64_t here(void) {
    if (!self() || shadow_depth > OUTER_FRAMES)
        return incomplete();
    uint64_t stack = thread_origin;
    for (unsigned depth = 0; depth < shadow_depth; depth++)
        if (!(stack = record(CALL, stack, shadow[depth])))
            return 0;
    return stack;
}

static struct known *look_up(uint64_t key) {
    uint64_t start = scramble(key);
    for (uint64_t probe = start; key && probe < start + PROBES; probe++)
        if (is_or_becomes(&known[probe % KNOWN].key, key))
            return &known[probe % KNOWN];
    return 0;
}

/* A modelled lock may have the address of a mutex inside it. No address has the top bit. */
static const volatile void *as_model(const volatile void *lock) {
    return (const volatile void *)((uintptr_t)lock ^ ~(UINTPTR_MAX >> 1));
}

/* Tells a lock from the others of its process, and that process from all others. */
static uint64_t object(const struct known *lock) {
    static word counted, number;
    uint64_t process = own->process;
    if (counted != process) {
        number = board->processes++;
        counted = process;
    }
    return record(OBJECT, number, (uint64_t)(lock - known));
}

/* Notes which uses are of one lock, and which are of different ones. */
static void note_identity(const volatile void *address, uint64_t stack) {
    struct known *lock = look_up((uintptr_t)address);
    if (!lock)
        return;
    uint32_t first = lock->first;
    if (first == 0 && atomic_compare_exchange_strong(&lock->first, &first, (uint32_t)stack)) {
        /* Two locks show that a place sees several. */
        struct known *place = look_up(~stack);
        if (place && place->first++ < 2)
            record(FIRST_USE, stack, object(lock));
        return;
    }
    /* Other memory may have been freed and become another lock, with no call to show it. */
    uintptr_t at = (uintptr_t)address;
    int is_static = at >= (uintptr_t)__executable_start && at < (uintptr_t)_end;
    if (first != stack && (is_static || lock->is_followed))
        record(SAME_LOCK, first, stack);
}

static void note_operation(enum kind kind, const volatile void *lock) {
    uint64_t stack = here();
    if (!stack)
        return;
    uint64_t held = has_lost_a_hold ? record(HOLDING, 0, 0) : 0;
    for (int index = 0; index < HOLDS; index++) {
        struct hold *hold = &own->holds[index];
        uint64_t other = hold->lock;
        int is_same = other == identity(lock) || other == identity(as_model(lock));
        if (other)
            held = record(is_same ? HOLDING_SAME : HOLDING, held, hold->entry);
    }
    record(kind, stack, held);
    note_identity(lock, stack);
}

static void before_lock(enum want want, const volatile void *lock) {
    note_operation(LOCKS, lock);
    show_want(want, identity(lock));
}

static void before_try(const volatile void *lock) {
    note_operation(TRIES, lock);
}

static void after_lock(const volatile void *lock, int is_shared) {
    if (!add_hold(lock, is_shared, here())) {
        has_lost_a_hold = 1;
        incomplete();
    }
}

/* A wait lets go of a modelled lock too, if that is the mutex under another name. */
static void before_wait(const volatile void *mutex) {
    waits_for_model = mutex && self() && find_hold(own, identity(as_model(mutex)));
    if (waits_for_model)
        drop_hold(as_model(mutex));
    note_operation(mutex ? WAITS : JOINS, mutex);
}

static void now_holds(const volatile void *lock) {
    after_lock(lock, 0);
    if (waits_for_model)
        after_lock(as_model(lock), 0);
    waits_for_model = 0;
}

static void lock_changes(const volatile void *address, int exists) {
    struct known *lock = self() ? look_up((uintptr_t)address) : 0;
    if (!lock)
        return;
    lock->is_followed = (uint32_t)exists;
    uint32_t first = lock->first;
    if (first && board->trace[first - 1] >> 2 * NUMBER_BITS != NAME)
        lock->first = 0;
}

static uint64_t before_thread(void) {
    uint64_t stack = here();
    return stack ? record(THREAD, stack, 0) : 0;
}

static void thread_begins(uint64_t origin) {
    thread_origin = origin;
}

static void after_thread(void) {}

void l2r_name(unsigned number, const volatile void *address) {
    struct known *lock = self() ? look_up((uintptr_t)address) : 0;
    if (lock)
        lock->first = (uint32_t)record(NAME, number, 0);
}

void l2r_wants(const volatile void *lock, int blocks) {
    note_operation(blocks ? MODEL_LOCKS : MODEL_TRIES, lock);
}

void l2r_took(const volatile void *lock, int is_shared) {
    after_lock(as_model(lock), is_shared);
    for (uint64_t index = 0; own && index < board->slot_count; index++) {
        struct slot *other = &board->slots[index];
        if (other == own || !is_neighbour(other))
            continue;
        struct hold *hold = find_hold(other, identity(as_model(lock)));
        uint64_t taken = hold && !(is_shared && hold->is_shared) ? hold->entry : 0;
        if (taken && hold->lock == identity(as_model(lock)))
            record(BOTH_HOLD, taken, here());
    }
}

void l2r_releases(const volatile void *lock) {
    drop_hold(as_model(lock));
}
