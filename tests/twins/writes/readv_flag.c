// near miss: relock
// readv fills a struct through an iovec.
#include "../twin.h"
#include <sys/uio.h>

struct header { int length, urgent; } header;
int main(void) {
    int fd[2], sent[2] = {1, 1};
    pipe(fd); write(fd[1], sent, sizeof sent);
    struct iovec part = {&header, sizeof header};
    header.urgent = 0;
    EITHER(, readv(fd[0], &part, 1));
    if (header.urgent) NEST(&a, &a);
}
