// near miss: leak
// A robust lock hides a lost plain one.
#include "../twin.h"

struct o { int id; mutex m; } made, plain = {1, UNLOCKED};
void *die(void *arg) { lock(&((struct o *)arg)->m); return NULL; }
int main(void) {
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&made.m, &attr);
    struct o *p = lose(EITHER(&made, &plain));
    pthread_join(start(die, p), NULL);
    TOUCH(&p->m);
}
