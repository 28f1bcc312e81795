/* The board: a file that the program shares with `confirm` or `audit`. Each thread shows there what
 * it holds and what it waits for. lock2race reads it as 64-bit words, in src/harness/board.rs. */

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

typedef _Atomic uint64_t word;

enum { FRAMES = 15, HOLDS = 32, SLOTS = 1024, PATTERNS = 1024, NAMES = 1024, ENTRIES = 1 << 22 };
/* A thread remembers this many of its outermost calls, and beyond those, of its innermost. */
enum { OUTER_FRAMES = 768, INNER_FRAMES = 256 };
enum life { VACANT, CLAIMED, LIVE, ENDED };
enum want { NOTHING, EXCLUSIVE, SHARED, SPIN, JOIN, WAIT, TIMED_WAIT };

/* Numbered call sites, innermost first. */
struct stack {
    word length, sites[FRAMES];
};

struct hold {
    /* `entry` is the whole stack, in the trace. */
    word lock, is_shared, entry;
    struct stack at;
};

struct slot {
    word life, process, task, handle;
    /* Grows at every change, so two equal readings show that nothing happened between them. */
    word changes;
    word want, object, is_paused;
    struct stack at;
    struct hold holds[HOLDS];
};

/* A place where threads are to be held back. */
struct pattern {
    word role, misses, resting_until;
    struct stack at;
};

struct board {
    word schedule, seed, patience, pattern_count, slot_count;
    word names[NAMES];
    struct pattern patterns[PATTERNS];
    struct slot slots[SLOTS];
    word processes, is_incomplete, trace[ENTRIES];
};

/* lock2race defines it, because a test script may clear the environment. */
extern const char l2r_board_path[];

static struct board *board;
static pthread_key_t ending;
static _Thread_local struct slot *own;
static _Thread_local unsigned shadow_depth, shadow[OUTER_FRAMES + INNER_FRAMES];

int __real_pthread_once(pthread_once_t *, void (*)(void));

static unsigned *frame_at(unsigned depth) {
    return &shadow[depth < OUTER_FRAMES ? depth : OUTER_FRAMES + depth % INNER_FRAMES];
}

unsigned l2r_enter(unsigned site) {
    unsigned depth = shadow_depth++;
    atomic_signal_fence(memory_order_seq_cst);
    *frame_at(depth) = site;
    return depth;
}

/* Takes a depth, so that it also drops the frames that a `longjmp` skipped. */
void l2r_leave(unsigned depth) {
    shadow_depth = depth;
}

static unsigned frame(unsigned index) {
    return *frame_at(shadow_depth - 1 - index);
}

static void show_stack(struct stack *stack) {
    unsigned length = shadow_depth < FRAMES ? shadow_depth : FRAMES;
    for (unsigned index = 0; index < length; index++)
        stack->sites[index] = frame(index);
    stack->length = length;
}

/* Relative to this file's own data, so that a variable has one identity in every process. */
static uint64_t identity(const volatile void *lock) {
    return (uintptr_t)lock - (uintptr_t)&board;
}

/* A process may end at any moment, so others take its slots back. */
static int is_abandoned(uint64_t owner, uint64_t process) {
    return owner != process && syscall(SYS_kill, (pid_t)owner, 0) != 0 && errno == ESRCH;
}

static struct slot *claim_slot(void) {
    uint64_t process = (uint64_t)getpid();
    for (uint64_t index = 0; index < SLOTS; index++) {
        struct slot *slot = &board->slots[index];
        uint64_t life = slot->life, owner = slot->process, count = board->slot_count;
        if (life == CLAIMED || (life != VACANT && !is_abandoned(owner, process)))
            continue;
        /* Of two that find one slot abandoned, the second finds another owner. */
        if (life != VACANT && !atomic_compare_exchange_strong(&slot->process, &owner, process))
            continue;
        if (!atomic_compare_exchange_strong(&slot->life, &life, CLAIMED))
            continue;
        while (count <= index &&
               !atomic_compare_exchange_weak(&board->slot_count, &count, index + 1))
            ;
        slot->process = process;
        slot->task = (uint64_t)syscall(SYS_gettid);
        slot->handle = (uint64_t)pthread_self();
        slot->want = NOTHING;
        slot->is_paused = 0;
        for (int hold = 0; hold < HOLDS; hold++)
            slot->holds[hold].lock = 0;
        slot->changes++;
        slot->life = LIVE;
        return slot;
    }
    return 0;
}

static struct hold *find_hold(struct slot *slot, uint64_t lock) {
    for (int index = HOLDS; index-- > 0;)
        if (slot->holds[index].lock == lock)
            return &slot->holds[index];
    return 0;
}

static int holds_any(const struct slot *slot) {
    for (int index = 0; index < HOLDS; index++)
        if (slot->holds[index].lock)
            return 1;
    return 0;
}

/* A thread that ends with a lock stays on the board. */
static void thread_ends(void *unused) {
    (void)unused;
    if (own && holds_any(own)) {
        own->life = ENDED;
    } else if (own) {
        own->life = VACANT;
        own = 0;
    }
}

/* A child of `fork` holds what the thread that forked it held. That thread goes on at once, so
 * the child reads a copy that was made before. */
static _Thread_local struct hold *bequest;
enum { BEQUEST_BYTES = HOLDS * sizeof(struct hold) };

/* Unlike `malloc`, which may be the program's own, this takes no lock. */
static void *borrow(size_t bytes) {
    void *memory = mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory == MAP_FAILED ? 0 : memory;
}

static void before_fork(void) {
    bequest = own && holds_any(own) ? borrow(BEQUEST_BYTES) : 0;
    for (int index = 0; bequest && index < HOLDS; index++)
        bequest[index] = own->holds[index];
}

static void after_fork(void) {
    if (bequest)
        munmap(bequest, BEQUEST_BYTES);
}

static void forked(void) {
    own = own ? claim_slot() : 0;
    for (int index = 0; own && bequest && index < HOLDS; index++)
        own->holds[index] = bequest[index];
    after_fork();
}

static void open_board(void) {
    int file = (int)syscall(SYS_openat, AT_FDCWD, l2r_board_path, O_RDWR | O_CLOEXEC);
    void *memory = mmap(0, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    syscall(SYS_close, file);
    if (memory != MAP_FAILED && pthread_key_create(&ending, thread_ends) == 0) {
        board = memory;
        pthread_atfork(before_fork, after_fork, forked);
    }
}

/* The caller's slot; null without a board or a vacancy, and then the thread goes unseen. */
static struct slot *self(void) {
    static pthread_once_t opened = PTHREAD_ONCE_INIT;
    static _Thread_local int is_claiming;
    /* The C library may call the program's own `malloc` here, which may lock. */
    if (own || is_claiming)
        return own;
    int error = errno;
    is_claiming = 1;
    __real_pthread_once(&opened, open_board);
    if (board && (own = claim_slot()))
        pthread_setspecific(ending, own);
    is_claiming = 0;
    errno = error;
    return own;
}

static int is_neighbour(const struct slot *slot) {
    return slot->life >= LIVE && slot->process == own->process;
}

/* False if the thread has no room left. */
static int add_hold(const volatile void *lock, int is_shared, uint64_t entry) {
    for (int index = 0; self() && index < HOLDS; index++) {
        struct hold *hold = &own->holds[index];
        uint64_t none = 0;
        /* A signal handler may be looking for an empty place too. */
        if (!hold->lock && atomic_compare_exchange_strong(&hold->lock, &none, identity(lock))) {
            hold->entry = entry;
            hold->is_shared = (uint64_t)is_shared;
            show_stack(&hold->at);
            own->changes++;
            return 1;
        }
    }
    return 0;
}

/* The lock is made anew, or is released by a thread that did not take it. */
static void forget(const volatile void *lock) {
    for (uint64_t index = 0; self() && index < board->slot_count; index++) {
        struct slot *slot = &board->slots[index];
        struct hold *hold;
        while (is_neighbour(slot) && (hold = find_hold(slot, identity(lock)))) {
            hold->entry = 0;
            hold->lock = 0;
            slot->changes++;
        }
    }
}

static void drop_hold(const volatile void *lock) {
    struct hold *hold = self() ? find_hold(own, identity(lock)) : 0;
    if (hold) {
        hold->entry = 0;
        hold->lock = 0;
        own->changes++;
    } else {
        forget(lock);
    }
}

static void show_want(enum want want, uint64_t object) {
    if (self()) {
        own->want = NOTHING;
        own->object = object;
        if (want != NOTHING)
            show_stack(&own->at);
        own->want = want;
        own->changes++;
    }
}

__attribute__((constructor(101))) static void process_starts(void) {
    self();
}

/* What the wrappers tell the rest of the run-time: steering.c for `confirm`, tracing.c for `audit`. */
static void before_lock(enum want want, const volatile void *lock);
static void before_try(const volatile void *lock);
static void after_lock(const volatile void *lock, int is_shared);
/* The mutex of a wait, which has been dropped; null for a join. */
static void before_wait(const volatile void *mutex);
/* The thread has its mutex back after a wait, or runs the routine of a once-control. */
static void now_holds(const volatile void *lock);
static void lock_changes(const volatile void *lock, int exists);
/* Gives what the new thread is to pass to `thread_begins`, or 0 if it need not call that. */
static uint64_t before_thread(void);
static void thread_begins(uint64_t origin);
static void after_thread(void);
