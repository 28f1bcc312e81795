// near miss: relock
// aio_read fills a struct later.
#include "../twin.h"
#include <aio.h>

struct header { int length, urgent; } header;
int main(void) {
    int fd[2], sent[2] = {1, 1};
    pipe(fd); write(fd[1], sent, sizeof sent);
    struct aiocb cb = {.aio_fildes = fd[0], .aio_buf = &header, .aio_nbytes = sizeof header};
    const struct aiocb *list[] = {&cb};
    header.urgent = 0;
    EITHER(, (aio_read(&cb), aio_suspend(list, 1, NULL)));
    if (header.urgent) NEST(&a, &a);
}
