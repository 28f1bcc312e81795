// near miss: order
// One `pthread_create` that runs twice makes two threads.
#include "../twin.h"

void *work(void *arg) { NEST(&a, &b); NEST(&b, &a); return arg; }
void launch(void) { pthread_detach(start(work, NULL)); }
int main(void) { launch(); EITHER(, launch()); pthread_exit(NULL); }
