// near miss: order
// Cai et al., figure 4: the two inner locks are taken under opposite conditions.
#include "../twin.h"

int setting;
void *child(void *arg) { lock(&b); if (EITHER(!setting, setting)) TOUCH(&a); unlock(&b); return arg; }
int main(void) {
    setting = rand();
    pthread_t t = start(child, NULL);
    lock(&a); if (setting) TOUCH(&b); unlock(&a);
    return pthread_join(t, NULL);
}
