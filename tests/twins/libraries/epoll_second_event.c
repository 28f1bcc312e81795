// near miss: relock
// epoll_wait fills more than the first event.
#define LARGE 1
#include "../twin.h"

#include <sys/epoll.h>
int main(void) {
    int e = epoll_create(1), p[2], q[2];
    struct epoll_event in = {EPOLLOUT, {.ptr = EITHER(&b, &a)}}, out[4];
    pipe(p), pipe(q);
    out[1].data.ptr = &c;
    epoll_ctl(e, EPOLL_CTL_ADD, p[1], &in), epoll_ctl(e, EPOLL_CTL_ADD, q[1], &in);
    if (epoll_wait(e, out, 4, -1) == 2) NEST(&a, out[1].data.ptr);
}
