/* A helper thread must run no signal handler, and joining it must not be a cancellation point. */
struct l2r_shield {
    unsigned long l2r_mask[16];
    int l2r_state;
};

static void l2r_shield(struct l2r_shield *l2r_saved) {
    unsigned long l2r_all[16];
    sigfillset((void *)l2r_all);
    pthread_sigmask(2 /* SIG_SETMASK */, (void *)l2r_all, (void *)l2r_saved->l2r_mask);
    pthread_setcancelstate(1 /* PTHREAD_CANCEL_DISABLE */, &l2r_saved->l2r_state);
}

static void l2r_unshield(struct l2r_shield *l2r_saved) {
    pthread_setcancelstate(l2r_saved->l2r_state, &l2r_saved->l2r_state);
    pthread_sigmask(2 /* SIG_SETMASK */, (void *)l2r_saved->l2r_mask, (void *)0);
}
