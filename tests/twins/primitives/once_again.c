// near miss: relock
// A once-routine asks for its own control.
#include "../twin.h"

pthread_once_t first = PTHREAD_ONCE_INIT, second = PTHREAD_ONCE_INIT;
void inner(void) {}
void outer(void) { pthread_once(EITHER(&second, &first), inner); }
int main(void) { pthread_once(&first, outer); }
