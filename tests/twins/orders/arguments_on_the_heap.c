// near miss: order
// Each thread gets its own record of what to take.
#include "../twin.h"

struct job { mutex *first, *second; };
void *work(void *arg) { struct job *job = arg; NEST(job->first, job->second); free(job); return NULL; }
int main(void) {
    static mutex forks[4];
    for (int i = 0; i < 4; i++) {
        struct job *job = malloc(sizeof *job);
        job->first = &forks[EITHER(i == 3 ? 0 : i, i)];
        job->second = &forks[EITHER(i == 3 ? 3 : i + 1, (i + 1) % 4)];
        start(work, job);
    }
}
