// near miss: order
// The prepare handler takes its lock under the caller's.
#include "../twin.h"

void prepare(void) { lock(&b); }
void finish(void) { unlock(&b); }
int main(void) {
    pthread_atfork(prepare, finish, finish);
    start(b_then_a, NULL);
    lock(EITHER(&c, &a));
    if (fork() == 0) _exit(0);
    unlock(EITHER(&c, &a));
}
