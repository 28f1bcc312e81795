// near miss: relock
// A message that holds a function is sent through a pipe.
#include "../twin.h"

struct message { void (*job)(void); };
void touches(void) { TOUCH(EITHER(&b, &a)); }
void idles(void) {}

int main(void) {
    int ends[2];
    struct message sent = { touches }, received = { idles };
    if (pipe(ends) || write(ends[1], &sent, sizeof sent) < 0) return 1;
    if (read(ends[0], &received, sizeof received) < 0) return 1;
    lock(&a);
    received.job();
    unlock(&a);
}
