// near miss: order
// Every stripe is taken in rising order.
#include "../twin.h"

mutex *stripes;
int count;
void lock_all(void) { for (int i = 0; i < count; i++) lock(&stripes[i]); }
void unlock_all(void) { for (int i = count - 1; i >= 0; i--) unlock(&stripes[i]); }
void *one(void *arg) { lock_all(); unlock_all(); TOUCH(&stripes[0]); return arg; }
void *two(void *arg) {
    EITHER(lock_all(), for (int i = count - 1; i >= 0; i--) lock(&stripes[i]));
    unlock_all();
    return arg;
}
int main(void) { count = 2 + rand(); stripes = calloc(count, sizeof *stripes); return both(one, two); }
