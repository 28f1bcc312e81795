// near miss: order
// Kroening et al., figure 1: every lock and thread goes through one wrapper.
#include "../twin.h"

struct worker { pthread_t id; };
void checked_lock(mutex *m) { if (lock(m) != 0) abort(); }
void create_worker(routine *run, void *arg) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (pthread_create(&((struct worker *)arg)->id, &attributes, run, arg) != 0) exit(1);
}
void *reader(void *arg) { checked_lock(&a); checked_lock(&b); unlock(&b); unlock(&a); return arg; }
void *writer(void *arg) {
    checked_lock(&b); checked_lock(EITHER(&c, &a)); unlock(EITHER(&c, &a)); unlock(&b);
    return arg;
}
int main(void) { static struct worker workers[2]; create_worker(reader, &workers[0]); create_worker(writer, &workers[1]); }
