// near miss: join
// The joined thread waits for a thread that wants the lock.
#include "../twin.h"

void *leaf(void *arg) { TOUCH(EITHER(&b, &a)); return arg; }
void *middle(void *arg) { pthread_join(start(leaf, NULL), NULL); return arg; }
int main(void) { pthread_t t = start(middle, NULL); lock(&a); pthread_join(t, NULL); unlock(&a); }
