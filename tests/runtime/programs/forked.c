/* Forks while other threads are in sections. The handlers keep both locks across the fork, so the
 * child starts inside a section, beside the remains of those that waited. */
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t b = PTHREAD_MUTEX_INITIALIZER;

static void prepare(void) {
    pthread_mutex_lock(&a);
    pthread_mutex_lock(&b);
}

static void finish(void) {
    pthread_mutex_unlock(&b);
    pthread_mutex_unlock(&a);
}

static void *work(void *arg) {
    for (int i = 0; i < 3; i++) {
        pthread_mutex_lock(&b);
        pthread_mutex_lock(&a);
        finish();
    }
    return arg;
}

int main(void) {
    pthread_t thread;
    int status = 1;
    pthread_atfork(prepare, finish, finish);
    pthread_create(&thread, 0, work, 0);
    if (fork() == 0) {
        alarm(20);
        work(0);
        _exit(0);
    }
    wait(&status);
    return pthread_join(thread, 0) || status;
}
