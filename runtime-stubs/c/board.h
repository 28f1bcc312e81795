/* The calls that `lock2race confirm` and `audit` add to a program. */
extern unsigned l2r_enter(unsigned l2r_site);
extern void l2r_leave(unsigned l2r_depth);
extern void l2r_name(unsigned l2r_number, const volatile void *l2r_lock);
