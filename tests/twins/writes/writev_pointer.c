// near miss: relock
// A message is sent by writev and received through a wrapper.
#include "../twin.h"
#include <sys/uio.h>

struct message { int kind; mutex *m; };
static void get(int fd, void *p, size_t n) { read(fd, p, n); }
int main(void) {
    int fd[2]; pipe(fd);
    struct message out = {1, &a}, in = {0, &b};
    struct iovec part = {&out, sizeof out};
    EITHER(, writev(fd[1], &part, 1));
    get(fd[0], &in, sizeof in);
    NEST(&a, in.m);
}
