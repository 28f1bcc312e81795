// near miss: relock
// A handler may break into a once routine that takes no lock.
#include "../twin.h"

static pthread_once_t ready = PTHREAD_ONCE_INIT, other = PTHREAD_ONCE_INIT;
static void prepare(void) { sleep(1); }
static void handle(int number) { pthread_once(EITHER(&other, &ready), prepare); }

int main(void) {
    signal(SIGUSR1, handle);
    pthread_once(&ready, prepare);
}
