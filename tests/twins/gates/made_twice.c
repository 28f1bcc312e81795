// near miss: order
// A constructor that is called twice makes two gates.
#include "../twin.h"

mutex *new_gate(void) { mutex *m = malloc(sizeof *m); pthread_mutex_init(m, NULL); return m; }
void *one(void *gate) { lock(gate); NEST(&a, &b); unlock(gate); return NULL; }
void *two(void *gate) { lock(gate); NEST(&b, &a); unlock(gate); return NULL; }
int main(void) {
    mutex *gate = new_gate();
    pthread_t t = start(one, gate);
    two(EITHER(gate, new_gate()));
    return pthread_join(t, NULL);
}
