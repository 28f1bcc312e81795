// near miss: relock
// Data follows a header, of which only a member's address was lost.
#include "../twin.h"

struct header { struct header *next; long size; };
int main(void) {
    struct header *h = malloc(sizeof *h + sizeof(mutex *));
    *(mutex **)(h + 1) = EITHER(&b, &a);
    struct header *again = lose(&h->next);
    NEST(&a, *(mutex **)(again + 1));
}
