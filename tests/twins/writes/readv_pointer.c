// near miss: relock
// A message is sent by write and received by readv.
#include "../twin.h"
#include <sys/uio.h>

struct message { int kind; mutex *m; };
int main(void) {
    int fd[2]; pipe(fd);
    struct message out = {1, &a}, in = {0, &b};
    struct iovec part = {&in, sizeof in};
    write(fd[1], &out, sizeof out);
    EITHER(, readv(fd[0], &part, 1));
    NEST(&a, in.m);
}
