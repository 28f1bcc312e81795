/* Deadlocks only with the argument `invert`. With `linger` it leaves a daemon, a temporary file
 * and their marker behind, and never ends. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t b = PTHREAD_MUTEX_INITIALIZER;

static void both(pthread_mutex_t *first, pthread_mutex_t *second) {
    pthread_mutex_lock(first);
    pthread_mutex_lock(second);
    pthread_mutex_unlock(second);
    pthread_mutex_unlock(first);
}

static void *worker(void *arg) {
    both(&a, &b);
    return arg;
}

static void linger(void) {
    char name[4096];
    snprintf(name, sizeof name, "%s/litter-XXXXXX", getenv("TMPDIR"));
    if (mkstemp(name) >= 0 && fork() == 0 && setsid() > 0 && fork() == 0) {
        FILE *marker = fopen("marker", "w");
        fprintf(marker, "%d", (int)getpid());
        fclose(marker);
        rename("marker", "daemon.pid");
    }
    for (;;)
        pause();
}

int main(int argc, char **argv) {
    pthread_t thread;
    if (argc > 1 && !strcmp(argv[1], "linger"))
        linger();
    puts("the program's own output");
    pthread_create(&thread, 0, worker, 0);
    if (argc > 1 && !strcmp(argv[1], "invert"))
        both(&b, &a);
    return pthread_join(thread, 0);
}
