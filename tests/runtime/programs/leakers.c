// Either thread may end with the lock. The argument names the one that does.
#include <pthread.h>
#include <string.h>

static pthread_mutex_t state = PTHREAD_MUTEX_INITIALIZER;

static void enter(void) { pthread_mutex_lock(&state); }

static void *reader(void *leaker) {
    enter();
    if (strcmp(leaker, "reader") != 0)
        pthread_mutex_unlock(&state);
    return NULL;
}

static void *writer(void *leaker) {
    enter();
    if (strcmp(leaker, "writer") != 0)
        pthread_mutex_unlock(&state);
    return NULL;
}

int main(int count, char **arguments) {
    pthread_t thread;
    pthread_create(&thread, NULL, strcmp(arguments[count - 1], "reader") ? writer : reader, arguments[count - 1]);
    pthread_join(thread, NULL);
    enter();
    pthread_mutex_unlock(&state);
    return 0;
}
