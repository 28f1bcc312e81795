// near miss: relock
// The linker gathers a section into a table that the program walks.
#include "../twin.h"

typedef void hook(void);
static void touches(void) { TOUCH(EITHER(&b, &a)); }
__attribute__((section("hooks"), used)) static hook *entry = touches;
extern hook *__start_hooks[], *__stop_hooks[];

int main(void) {
    lock(&a);
    for (hook **each = __start_hooks; each < __stop_hooks; each++) (*each)();
    unlock(&a);
}
