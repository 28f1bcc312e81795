/* Around the functions that the configuration models as locks. */
extern void l2r_wants(const volatile void *l2r_lock, int l2r_blocks);
extern void l2r_took(const volatile void *l2r_lock, int l2r_is_shared);
extern void l2r_releases(const volatile void *l2r_lock);
