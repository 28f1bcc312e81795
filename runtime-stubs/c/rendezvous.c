/* A dynamic checker sees a race only between accesses that nothing orders, so each marker waits
   briefly for its partner. Relaxed atomics order nothing, and Helgrind takes them for reads. */
enum { l2r_gated, l2r_reading, l2r_writing };
enum { l2r_naps_in_one_wait = 250, l2r_naps_in_all = 1000 };

struct l2r_meeting {
    int l2r_present[3], l2r_accesses, l2r_naps;
};

static int l2r_add(int *l2r_counter, int l2r_amount) {
    return __atomic_add_fetch(l2r_counter, l2r_amount, __ATOMIC_RELAXED);
}

static int l2r_has_met(struct l2r_meeting *l2r_at) {
    return l2r_add(&l2r_at->l2r_accesses, 0) >= 2;
}

static void l2r_nap(void) {
    int l2r_errno = *__errno_location(), l2r_state;
    pthread_setcancelstate(1 /* PTHREAD_CANCEL_DISABLE */, &l2r_state);
    usleep(1000);
    pthread_setcancelstate(l2r_state, &l2r_state);
    *__errno_location() = l2r_errno;
}

/* Waits for a thread whose access races with this one, and tells whether one came. */
static int l2r_arrive(struct l2r_meeting *l2r_at, int l2r_role) {
    int l2r_round, l2r_other;
    l2r_add(&l2r_at->l2r_present[l2r_role], 1);
    for (l2r_round = 0; l2r_round < l2r_naps_in_one_wait; l2r_round++) {
        for (l2r_other = l2r_gated; l2r_other <= l2r_writing; l2r_other++) {
            int l2r_alike = l2r_other == l2r_role;
            if (l2r_add(&l2r_at->l2r_present[l2r_other], 0) > l2r_alike
                && (!l2r_alike || l2r_role == l2r_writing))
                return 1;
        }
        if (l2r_has_met(l2r_at) || l2r_add(&l2r_at->l2r_naps, 0) >= l2r_naps_in_all)
            break;
        l2r_add(&l2r_at->l2r_naps, 1);
        l2r_nap();
    }
    return 0;
}

/* Whoever went on first could release a lock that orders the two accesses. One meeting is enough,
   so nobody waits after it. */
static void l2r_leave(struct l2r_meeting *l2r_at, int l2r_role, int l2r_has_partner) {
    int l2r_round = 0;
    if (l2r_has_partner && !l2r_has_met(l2r_at)) {
        l2r_add(&l2r_at->l2r_accesses, 1);
        while (!l2r_has_met(l2r_at) && l2r_round++ < l2r_naps_in_one_wait)
            l2r_nap();
    }
    l2r_add(&l2r_at->l2r_present[l2r_role], -1);
}
