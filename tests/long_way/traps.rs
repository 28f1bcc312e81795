//! Ways in which markers could hide a deadlock or add a hang.

use crate::TWO_THREADS;
use crate::common::{Project, items};

#[track_caller]
fn assert_races(kind: &str, threads: &str) {
    let project = Project::of(&format!("{threads}{TWO_THREADS}"));
    for encoding in ["plain", "gate", "pairs"] {
        let report = project.long_way(&["--encoding", encoding]);
        let is_found = items(&report["findings"]).iter().any(|finding| finding["kind"] == kind);
        assert!(is_found, "{encoding}: {report:#}");
    }
}

#[track_caller]
fn assert_ends(text: &str, added: &str) {
    let project = Project::of(text);
    project.instrument(&[]);
    assert!(project.read("out.c").contains(added), "{}", project.read("out.c"));
    assert_eq!(project.output_of(&["out.c"]), "done\n");
    assert_eq!(project.output_of(&["out.c", "-DL2R_RENDEZVOUS"]), "done\n");
}

#[test]
fn a_wrapper_may_release_a_common_lock_before_it_blocks() {
    assert_races(
        "order",
        "static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;
        static void trade(pthread_mutex_t *lock) {
            pthread_mutex_unlock(&outer);
            pthread_mutex_lock(lock);
        }
        static void both(pthread_mutex_t *first, pthread_mutex_t *second) {
            pthread_mutex_lock(first);
            while (pthread_mutex_trylock(&outer) != 0) {}
            trade(second);
            pthread_mutex_unlock(second); pthread_mutex_unlock(first);
        }
        static void *one(void *arg) { both(&a, &b); return arg; }
        static void *two(void *arg) { both(&b, &a); return arg; }",
    );
}

#[test]
fn the_mutex_that_a_wait_takes_again_hides_no_race() {
    assert_races(
        "order",
        "static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
        static void *one(void *arg) {
            struct timespec limit = {0, 0};
            pthread_mutex_lock(&a); pthread_mutex_lock(&b);
            pthread_cond_timedwait(&changed, &a, &limit);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
            return arg;
        }
        static void *two(void *arg) { return one(arg); }",
    );
}

#[test]
fn the_mutex_that_a_wait_has_dropped_hides_no_signaller() {
    assert_races(
        "wait",
        "static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
        static int ready;
        static void *one(void *arg) {
            pthread_mutex_lock(&b); pthread_mutex_lock(&a);
            while (!ready) pthread_cond_wait(&changed, &a);
            pthread_mutex_unlock(&a); pthread_mutex_unlock(&b);
            return arg;
        }
        static void *two(void *arg) {
            pthread_mutex_lock(&a); pthread_mutex_lock(&b);
            ready = 1;
            pthread_cond_signal(&changed);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
            return arg;
        }",
    );
}

#[test]
fn a_lock_that_a_cleanup_attribute_takes_is_marked() {
    assert_races(
        "order",
        "static void *one(void *arg) {
            pthread_mutex_lock(&a); pthread_mutex_lock(&b);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
            return arg;
        }
        static void take_a(int *unused) { (void)unused; pthread_mutex_lock(&a); }
        static void *two(void *arg) {
            pthread_mutex_lock(&b);
            { __attribute__((cleanup(take_a))) int scope = 0; }
            pthread_mutex_unlock(&a); pthread_mutex_unlock(&b);
            return arg;
        }",
    );
}

#[test]
fn a_marked_wait_loses_no_wake_up() {
    assert_ends(
        "static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
        static int turn;
        static void play(int side) {
            for (int round = 0; round < 2000; round++) {
                while (turn != side) pthread_cond_wait(&changed, &a);
                turn = !side;
                pthread_cond_signal(&changed);
            }
        }
        static void *partner(void *arg) {
            pthread_mutex_lock(&a); play(1); pthread_mutex_unlock(&a);
            return arg;
        }
        int main(void) {
            pthread_t thread;
            pthread_create(&thread, NULL, partner, NULL);
            pthread_mutex_lock(&a); pthread_mutex_lock(&b);
            play(0);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
            pthread_join(thread, NULL);
            puts(\"done\");
        }",
        "== 110",
    );
}

#[test]
fn a_signal_handler_may_interrupt_a_marker() {
    assert_ends(
        "static pthread_mutex_t c = PTHREAD_MUTEX_INITIALIZER, d = PTHREAD_MUTEX_INITIALIZER;
        static volatile sig_atomic_t ticks;
        static void both_ways(pthread_mutex_t *x, pthread_mutex_t *y) {
            pthread_mutex_lock(x); pthread_mutex_lock(y);
            pthread_mutex_unlock(y); pthread_mutex_unlock(x);
            pthread_mutex_lock(y); pthread_mutex_lock(x);
            pthread_mutex_unlock(x); pthread_mutex_unlock(y);
        }
        static void tick(int number) { (void)number; both_ways(&c, &d); ticks++; }
        int main(void) {
            struct itimerval often = {{0, 100}, {0, 100}};
            both_ways(&c, &d);
            signal(SIGALRM, tick);
            setitimer(ITIMER_REAL, &often, NULL);
            while (ticks < 2000) both_ways(&a, &b);
            puts(\"done\");
        }",
        "l2r_gate",
    );
}

#[test]
fn a_signal_handler_starts_no_thread() {
    assert_ends(
        "static volatile sig_atomic_t ticks;
        static void tick(int number) {
            (void)number;
            pthread_mutex_lock(&a); ticks++; pthread_mutex_unlock(&a);
        }
        int main(int count, char **words) {
            struct itimerval often = {{0, 100}, {0, 100}};
            signal(SIGALRM, tick);
            setitimer(ITIMER_REAL, &often, NULL);
            if (count > 1) { pthread_mutex_lock(&a); puts(words[1]); pthread_mutex_unlock(&a); }
            while (ticks < 2000) free(malloc(5000));
            puts(&a != &b ? \"done\" : \"\");
        }",
        "l2r_start_0()",
    );
}

#[test]
fn joining_a_helper_is_no_cancellation_point() {
    assert_ends(
        "static pthread_mutex_t *volatile locks[2] = {&a, &b};
        static volatile int chosen = 1, cancelled;
        static void *work(void *arg) {
            while (!cancelled) {}
            pthread_mutex_lock(&a);
            pthread_mutex_lock(locks[chosen]);
            pthread_mutex_unlock(&b); pthread_mutex_unlock(&a);
            return arg;
        }
        int main(int count, char **words) {
            pthread_t thread;
            chosen = count > 0 && words;
            pthread_create(&thread, NULL, work, NULL);
            pthread_cancel(thread);
            cancelled = 1;
            pthread_join(thread, NULL);
            puts(pthread_mutex_trylock(&a) == 0 ? \"done\" : \"left locked\");
        }",
        "l2r_helper_",
    );
}
