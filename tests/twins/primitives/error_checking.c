// near miss: relock
// An error-checking mutex refuses its holder.
#include "../twin.h"

mutex m = EITHER(PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP, PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP);
int main(void) { lock(&m); if (lock(&m) != EDEADLK) unlock(&m); unlock(&m); }
