// near miss: leak
// Returning from `main` ends the process. `pthread_exit` does not.
#include "../twin.h"

int main(void) { lock(&a); start(a_then_b, NULL); EITHER(return 0, pthread_exit(NULL)); }
