// near miss: join
// The first thread has a handle too.
#include "../twin.h"

pthread_t first;
void *work(void *arg) { lock(EITHER(&b, &a)); pthread_join(first, NULL); unlock(EITHER(&b, &a)); return arg; }
int main(void) { first = pthread_self(); start(work, NULL); TOUCH(&a); pthread_exit(NULL); }
