// The cleanup handlers of musl and newlib.
// free: -DEND=pop(1)
// free: -DEND=pthread_exit(0);pop(0)
// deadlock: -DEND=pop(0)
// deadlock: -DEND=pop(0);pthread_exit(0)
#include "both.h"
struct buffer { void *words[3]; };
void _pthread_cleanup_push(struct buffer *, void (*)(void *), void *);
void _pthread_cleanup_pop(struct buffer *, int);
#define pop(run) _pthread_cleanup_pop(&buffer, run)

static void release(void *m) { U(m); }

static void work(void) {
    struct buffer buffer;
    L(&a);
    _pthread_cleanup_push(&buffer, release, &a);
    END;
}

RUN_BOTH(work(), (L(&a), U(&a)))
