// cache.c, mended: every thread takes cache_lock first.
#include <pthread.h>
#include <stdio.h>

static pthread_mutex_t cache_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t stats_lock = PTHREAD_MUTEX_INITIALIZER;
static int entries, misses;

static void *lookup(void *key) {
    pthread_mutex_lock(&cache_lock);
    pthread_mutex_lock(&stats_lock);
    entries++;
    misses++;
    pthread_mutex_unlock(&stats_lock);
    pthread_mutex_unlock(&cache_lock);
    return key;
}

static void *reporter(void *out) {
    pthread_mutex_lock(&cache_lock);
    pthread_mutex_lock(&stats_lock);
    fprintf(out, "%d entries, %d misses\n", entries, misses);
    pthread_mutex_unlock(&stats_lock);
    pthread_mutex_unlock(&cache_lock);
    return NULL;
}

int main(void) {
    pthread_t client, monitor;
    pthread_create(&client, NULL, lookup, "key");
    pthread_create(&monitor, NULL, reporter, stdout);
    pthread_join(client, NULL);
    pthread_join(monitor, NULL);
    return 0;
}
