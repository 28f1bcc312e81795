// An address survives in the integer that is as wide as a pointer, and so does a thread's handle.
// free: -DFIRST=a -DSECOND=b
// deadlock: -DFIRST=b -DSECOND=a
#include "both.h"
#include <stdint.h>
#include <stdlib.h>
struct box { uintptr_t outer, inner; };

static void *nest(void *given) {
    struct box *box = given;
    pthread_mutex_t *outer = (void *)box->outer, *inner = (void *)box->inner;
    if ((void *)(uintptr_t)-1 == (void *)(intptr_t)-1)
        NEST(*outer, *inner);
    return 0;
}

int main(void) {
    pthread_t thread;
    struct box *box = malloc(sizeof *box);
    *box = (struct box){(uintptr_t)&FIRST, (uintptr_t)&SECOND};
    pthread_create(&thread, 0, nest, box);
    NEST(a, b);
    pthread_join(thread, 0);
    NEST(b, a);
}
