// near miss: relock
// Only the C library fills in the struct that it returns, so the default looks like the only value.
#define LARGE 1
#include "../twin.h"

#include <search.h>
int main(void) {
    hcreate(8);
    hsearch((ENTRY){"key", EITHER(&b, &a)}, ENTER);
    ENTRY *found = hsearch((ENTRY){"key", NULL}, FIND);
    mutex *m = found ? found->data : &c;
    NEST(&a, m);
}
