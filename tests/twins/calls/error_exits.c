// near miss: relock
// `error` exits when its status is not zero.
#include "../twin.h"

#include <error.h>
void flush(void) { TOUCH(&a); }
int main(void) { atexit(flush); lock(&a); error(EITHER(0, 1), 0, "failed"); unlock(&a); }
