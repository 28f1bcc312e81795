// near miss: leak
// The exit handlers still run when `main` ends with `pthread_exit`.
#include "../twin.h"

void flush(void) { TOUCH(&a); }
void *work(void *arg) { lock(EITHER(&b, &a)); return arg; }
int main(void) { atexit(flush); start(work, NULL); pthread_exit(NULL); }
