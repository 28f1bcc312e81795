// near miss: relock
// A helper sets SA_NODEFER, so the handler breaks into itself.
#include "../twin.h"

static volatile sig_atomic_t depth;
static void handler(int number) { lock(&a); if (!depth++) raise(SIGUSR1); unlock(&a); }
static void prepare(struct sigaction *action) { action->sa_handler = handler; action->sa_flags = EITHER(0, SA_NODEFER); }
int main(void) {
    struct sigaction action = {0};
    prepare(&action);
    sigaction(SIGUSR1, &action, NULL);
    raise(SIGUSR1);
}
