// free: -DWALK=quiet -DHELD=dl_iterate_phdr(quiet,0)
// free: -DWALK=locks -DHELD=dlsym(0,"f")
// deadlock: -DWALK=locks -DHELD=dlopen("x",0)
// deadlock: -DWALK=looks_up -DHELD=dlopen("x",0)
#include "both.h"
struct info;
int dl_iterate_phdr(int (*)(struct info *, unsigned long, void *), void *);
void *dlopen(const char *, int), *dlsym(void *, const char *);

static int quiet(struct info *info, unsigned long size, void *data) { return 0; }
static int locks(struct info *info, unsigned long size, void *data) { return L(&a), U(&a); }
static int looks_up(struct info *info, unsigned long size, void *data) { return !dlsym(0, "f"); }

RUN_BOTH(dl_iterate_phdr(WALK, 0), (L(&a), HELD, U(&a)))
