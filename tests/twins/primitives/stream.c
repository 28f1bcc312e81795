// near miss: order
// `flockfile` is a lock that every use of the stream takes.
#include "../twin.h"

void *one(void *arg) { flockfile(stdout); TOUCH(&a); funlockfile(stdout); return arg; }
void *two(void *arg) { lock(&a); EITHER(, puts("held")); unlock(&a); puts("free"); return arg; }
int main(void) { return both(one, two); }
