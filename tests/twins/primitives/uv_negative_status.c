// near miss: order
// libuv's errors are negative.
#include "../twin.h"

int uv_mutex_trylock(mutex *);
void uv_mutex_lock(mutex *), uv_mutex_unlock(mutex *);
static void *forward(void *arg) { NEST(&a, &b); return arg; }
static void *backward(void *arg) {
    uv_mutex_lock(&b);
    if (uv_mutex_trylock(&a) < 0) EITHER(return (uv_mutex_unlock(&b), arg), uv_mutex_lock(&a));
    uv_mutex_unlock(&a);
    uv_mutex_unlock(&b);
    return arg;
}
int main(void) { return both(forward, backward); }
