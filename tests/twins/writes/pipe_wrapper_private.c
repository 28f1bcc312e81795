// near miss: order
// An object reaches another thread only through wrappers of write and read.
#include "../twin.h"

struct job { mutex m; };
int fd[2];
static void put(const void *p, size_t n) { write(fd[1], p, n); }
static void get(void *p, size_t n) { read(fd[0], p, n); }
void *work(void *arg) { struct job *job; get(&job, sizeof job); NEST(&a, &job->m); return arg; }
int main(void) {
    struct job *job = malloc(sizeof *job);
    pthread_mutex_init(&job->m, NULL);
    pipe(fd); put(&job, sizeof job);
    pthread_t t = start(work, NULL);
    EITHER(NEST(&a, &job->m), NEST(&job->m, &a));
    pthread_join(t, NULL);
}
