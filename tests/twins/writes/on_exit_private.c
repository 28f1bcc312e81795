// near miss: order
// An exit handler gets main's object on another thread.
#include "../twin.h"

static void bye(int status, void *m) { NEST(&a, (mutex *)m); }
void *quit(void *arg) { exit(0); }
int main(void) {
    mutex *m = malloc(sizeof *m);
    pthread_mutex_init(m, NULL);
    on_exit(bye, m);
    pthread_t t = start(quit, NULL);
    EITHER(NEST(&a, m), NEST(m, &a));
    pthread_join(t, NULL);
}
