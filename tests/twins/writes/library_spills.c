// near miss: relock
// A function without a model fills a struct from one member on.
#include "../twin.h"
#include <sys/socket.h>

struct options { int id, on, seconds; } options;
int main(void) {
    int fd[2];
    socklen_t size = sizeof(struct linger);
    socketpair(AF_UNIX, SOCK_STREAM, 0, fd);
    options.seconds = 1;
    EITHER(, getsockopt(fd[0], SOL_SOCKET, SO_LINGER, &options.on, &size));
    if (!options.seconds) NEST(&a, &a);
}
