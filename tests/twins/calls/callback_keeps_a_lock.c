// near miss: leak
// A callback of unknown code returns with its lock held.
#include "../twin.h"

void subscribe(void (*callback)(void));
void callback(void) { lock(&a); EITHER(unlock(&a), ); }
int main(void) { subscribe(callback); TOUCH(&a); }
