// near miss: leak
// An allocator starts the object's thread, so the caller's write is no initialisation.
#include "../twin.h"

struct worker { atomic_int locking; };
pthread_t thread;
void *run(void *arg) {
    struct worker *w = arg;
    if (w->locking) lock(&a);
    if (w->locking) unlock(&a);
    return NULL;
}
void *worker_new(void) {
    struct worker *w = malloc(sizeof *w);
    w->locking = 1;
    pthread_create(&thread, NULL, run, w);
    return w;
}
int main(void) {
    struct worker *w = worker_new();
    EITHER(, w->locking = 0);
    pthread_join(thread, NULL);
    TOUCH(&a);
}
