// near miss: relock
// C11 chooses the kind by a flag.
#include "../twin.h"

mtx_t m;
int main(void) {
    mtx_init(&m, mtx_timed | EITHER(mtx_recursive, 0));
    mtx_lock(&m); mtx_lock(&m); mtx_unlock(&m); mtx_unlock(&m);
}
