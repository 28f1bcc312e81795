// near miss: relock
// Handlers that are registered twice run twice. The child makes its lock anew.
#include "../twin.h"

void prepare(void) { lock(&a); }
void parent(void) { unlock(&a); }
void child(void) { pthread_mutex_init(&a, NULL); }
void install(void) { pthread_atfork(prepare, parent, child); }
int main(void) {
    EITHER(install(), for (int i = 0; i < 2; i++) install());
    fork();
    TOUCH(&a);
}
