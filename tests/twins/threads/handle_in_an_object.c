// near miss: order
// Each object's thread is joined through that object.
#include "../twin.h"

struct service { pthread_t thread; };
void service_start(struct service *s, routine *run) { pthread_create(&s->thread, NULL, run, s); }
void service_stop(struct service *s) { pthread_join(s->thread, NULL); }
int main(void) {
    struct service x, y;
    service_start(&x, a_then_b);
    service_start(&y, idle);
    service_stop(EITHER(&x, &y));
    NEST(&b, &a);
}
