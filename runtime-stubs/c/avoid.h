/* Added by `lock2race avoid`. The definitions explain these. */
typedef void (*l2r_function)(void);
typedef const volatile void *l2r_address;
L2R_API unsigned l2r_expect(int, unsigned long, int, ...);
L2R_API void l2r_forget(unsigned);
L2R_API void l2r_admit(int, unsigned long, l2r_address);
L2R_API void l2r_release(l2r_address);
L2R_API int l2r_lock(int, unsigned long, l2r_function, l2r_address);
L2R_API int l2r_try(int, unsigned long, int, l2r_function, l2r_address);
L2R_API int l2r_timed(int, unsigned long, int, l2r_function, l2r_address, const void *);
L2R_API int l2r_clocked(int, unsigned long, int, l2r_function, l2r_address, int, const void *);
L2R_API int l2r_once(int, unsigned long, l2r_function, l2r_address, void (*)(void));
L2R_API int l2r_unlock(l2r_function, l2r_address);
L2R_API int l2r_wait(l2r_function, void *, void *);
L2R_API int l2r_timed_wait(l2r_function, void *, void *, const void *);
L2R_API int l2r_clocked_wait(l2r_function, void *, void *, int, const void *);
