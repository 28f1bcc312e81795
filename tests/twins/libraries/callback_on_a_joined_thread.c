// near miss: join
// A library may run a callback on any thread that calls it.
#include "../twin.h"

void at_thread_end(void (*)(void *)), use(void);
static void destroy(void *value) { TOUCH(EITHER(&b, &a)); }
static void *work(void *arg) { use(); return arg; }
int main(void) {
    at_thread_end(destroy);
    pthread_t thread = start(work, NULL);
    lock(&a);
    pthread_join(thread, NULL);
    unlock(&a);
}
