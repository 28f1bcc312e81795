// near miss: order
// A key's destructor runs when its thread ends.
#include "../twin.h"

pthread_key_t key;
void destroy(void *m) { NEST((mutex *)m, &b); }
void *one(void *arg) { pthread_setspecific(key, EITHER(&c, &a)); return arg; }
int main(void) { pthread_key_create(&key, destroy); return both(one, b_then_a); }
