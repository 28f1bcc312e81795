/* Each pair of accounts is locked in both orders. A transfer ends only after it has met a transfer
 * on the other pair with all their locks held, so a guard that lets in one at a time hangs. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

struct account {
    pthread_mutex_t mu;
    int balance;
};

static struct account *accounts[4];
static atomic_int inside[2];

static void enter(struct account *account) {
    pthread_mutex_lock(&account->mu);
}

static void transfer(struct account *from, struct account *to, long pair) {
    enter(from);
    enter(to);
    inside[pair] = 1;
    while (!inside[1 - pair])
        sched_yield();
    from->balance--;
    to->balance++;
    pthread_mutex_unlock(&to->mu);
    pthread_mutex_unlock(&from->mu);
}

static void *clerk(void *arg) {
    long me = (long)arg;
    struct account *from = accounts[me], *to = accounts[me ^ 1];
    if (from != to)
        transfer(from, to, me / 2);
    return 0;
}

int main(void) {
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) {
        accounts[i] = calloc(1, sizeof *accounts[i]);
        pthread_mutex_init(&accounts[i]->mu, 0);
    }
    for (long i = 0; i < 4; i++)
        pthread_create(&threads[i], 0, clerk, (void *)i);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], 0);
    return accounts[0]->balance || accounts[3]->balance;
}
