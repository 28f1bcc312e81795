// near miss: order
// Calls through one table share the work on its functions, but not what their callers hold.
#define LARGE 1
#include "../twin.h"

static void innermost(void) { a_then_b(NULL); }
static void inner(void) { innermost(); }
#define COMMAND(name) static void name(void) { inner(); }
COMMAND(get) COMMAND(put) COMMAND(drop) COMMAND(list) COMMAND(flush)
static void (*const commands[])(void) = {get, put, drop, list, flush};

static void *serve(void *arg) {
    lock(&c);
    commands[random() % 5]();
    commands[random() % 5]();
    EITHER(, unlock(&c));
    commands[random() % 5]();
    EITHER(unlock(&c), );
    return arg;
}

static void *report(void *arg) {
    lock(&c);
    b_then_a(arg);
    unlock(&c);
    return arg;
}

int main(void) { return both(serve, report); }
