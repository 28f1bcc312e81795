// near miss: relock
// A callback of unknown code jumps over its caller's unlock.
#include "../twin.h"

void decode(void (*on_error)(void));
jmp_buf failed;
void on_error(void) { EITHER(abort(), longjmp(failed, 1)); }
int main(void) {
    if (!setjmp(failed)) { lock(&a); decode(on_error); unlock(&a); }
    TOUCH(&a);
}
