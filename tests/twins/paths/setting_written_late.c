// near miss: order
// A setting excludes an order only if it is fixed before threads start.
#include "../twin.h"

struct config { atomic_int forward; } *config;
void *one(void *arg) { if (config->forward) NEST(&a, &b); return arg; }
void *two(void *arg) { if (!config->forward) NEST(&b, &a); return arg; }
int main(void) {
    config = malloc(sizeof *config);
    config->forward = rand();
    start(one, NULL);
    EITHER(, config->forward = rand());
    two(NULL);
}
