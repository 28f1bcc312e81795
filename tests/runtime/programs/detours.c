// Locks in every place that the C library runs, and after every way of leaving a call.
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static jmp_buf out;

static void touch(void) {
    pthread_mutex_lock(&inner);
    pthread_mutex_unlock(&inner);
}

__attribute__((constructor)) static void first(void) { touch(); }
static void on_signal(int number) { (void)number, touch(); }
static void at_end(void *unused) { (void)unused, touch(); }
static int compare(const void *a, const void *b) { return touch(), a < b; }
static void escape(void) { touch(), longjmp(out, 1); }
static void leave(void) { pthread_exit(NULL); }

static void *worker(void *arg) {
    pthread_setspecific(key, &key);
    pthread_cleanup_push(at_end, NULL);
    if (arg)
        leave();
    for (;;)
        sleep(1);
    pthread_cleanup_pop(0);
}

int main(void) {
    pthread_t leaver, sleeper;
    atexit(touch);
    pthread_key_create(&key, at_end);
    signal(SIGUSR1, on_signal);

    pthread_mutex_lock(&outer);
    raise(SIGUSR1);
    qsort((int[]){1, 2}, 2, sizeof(int), compare);
    pthread_once(&once, touch);
    if (!setjmp(out))
        escape();
    touch();
    if (fork() == 0) {
        touch();
        _exit(0);
    }
    pthread_mutex_unlock(&outer);
    wait(NULL);

    pthread_create(&leaver, NULL, worker, &key);
    pthread_create(&sleeper, NULL, worker, NULL);
    pthread_cancel(sleeper);
    pthread_join(leaver, NULL);
    pthread_join(sleeper, NULL);
    return 0;
}
