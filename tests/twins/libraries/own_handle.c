// near miss: join
// An APR thread is given its own handle.
#include "../twin.h"

typedef struct thread *handle;
int apr_thread_create(handle *, void *, void *(*)(handle, void *), void *, void *);
int apr_thread_join(int *, handle);
static _Atomic handle last;
static void *quick(handle self, void *arg) { return arg; }
static void *slow(handle self, void *arg) { EITHER(, last = self); TOUCH(&a); return arg; }
int main(void) {
    handle x, y;
    int status;
    apr_thread_create(&x, NULL, quick, NULL, NULL);
    last = x;
    apr_thread_create(&y, NULL, slow, NULL, NULL);
    lock(&a);
    apr_thread_join(&status, last);
    unlock(&a);
}
