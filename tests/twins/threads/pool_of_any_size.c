// near miss: order
// A loop joins the range that another loop started.
#include "../twin.h"

int main(int count, char **words) {
    pthread_t *pool = calloc(count, sizeof *pool);
    for (int i = 0; i < count; i++) pthread_create(&pool[i], NULL, a_then_b, words[i]);
    for (int i = EITHER(0, 1); i < count; i++) pthread_join(pool[i], NULL);
    NEST(&b, &a);
}
