// near miss: relock
// `exit` runs the handlers under the caller's locks.
#include "../twin.h"

void flush(void) { TOUCH(&a); }
void fail(void) { EITHER(_exit, exit)(1); }
int main(void) { atexit(flush); lock(&a); if (rand()) fail(); unlock(&a); }
