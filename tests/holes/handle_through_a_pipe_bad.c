// expect: deadlock
// A handle's address goes through a pipe, and is read into a char buffer.
#include <pthread.h>
#include <string.h>
#include <unistd.h>

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
static int ends[2];

struct handle { int flags; void (*callback)(struct handle *); };
struct message { struct handle *handle; int number; };

static void on_signal(struct handle *handle) {
    pthread_mutex_lock(&a);
    pthread_mutex_lock(&b); // SLP
    pthread_mutex_unlock(&b);
    pthread_mutex_unlock(&a);
}

static void send_message(struct handle *handle) {
    struct message message;
    memset(&message, 0, sizeof message);
    message.handle = handle;
    write(ends[1], &message, sizeof message);
}

static void *loop(void *arg) {
    char buffer[sizeof(struct message) * 32];
    size_t bytes = 0;
    bytes += read(ends[0], buffer + bytes, sizeof buffer - bytes);
    for (size_t i = 0; i < bytes; i += sizeof(struct message)) {
        struct message *message = (struct message *)(buffer + i);
        message->handle->callback(message->handle);
    }
    return arg;
}

int main(void) {
    struct handle handle = {0, on_signal};
    pthread_t thread;
    pipe(ends);
    pthread_create(&thread, NULL, loop, NULL);
    send_message(&handle);
    pthread_mutex_lock(&b);
    pthread_mutex_lock(&a); // SLP
    pthread_mutex_unlock(&a);
    pthread_mutex_unlock(&b);
    pthread_join(thread, NULL);
    return 0;
}
