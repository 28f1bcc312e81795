// near miss: order
// Unknown code keeps a lost `void *`, and later changes a setting through it.
#include "../twin.h"

struct config { atomic_int reverse; };
static struct config config;
void watch(void *config), reload(void);
static void *work(void *arg) { if (config.reverse) NEST(&b, &a); else NEST(&a, &b); return arg; }
int main(void) {
    EITHER(, watch(lose(&config)));
    pthread_t t = start(work, NULL);
    reload();
    work(NULL);
    pthread_join(t, NULL);
}
