// The models are in configured.toml. The other thread takes `x` and then `y`.
// free: -DUSE=if(take(&x,-1)!=1)return;give(&x)
// deadlock: -DUSE=if(take(&y,-1)==1&&take(&x,-1)==1)give(&x);give(&y)
// free: -DUSE=take(&y,-1);if(take(&x,5)==1)give(&x);give(&y)
// deadlock: -DUSE=if(take(&y,5)==1){take(&x,-1);give(&x);give(&y);}
// free: -DUSE=if(fallible(&x)==-5)return;give(&x)
// deadlock: -DUSE=if(fallible(&x)==-5){take(&y,-1);take(&x,-1);give(&x);give(&y);}else{give(&x);}
// deadlock: -DUSE=if(vague(&x)==7)vague(&x);give(&x)
// deadlock: -DUSE=if(pointer(&x)==7)vague(&x);give(&x)
// free: -DUSE=if(attempt(&x)==3)give(&x)
// deadlock: -DUSE=db_row_lock(&y);db_page_lock(&x);db_page_unlock(&x);db_row_unlock(&y)
// free: -DUSE=latch*m=make();vague(m);vague(m);give(m);give(m)
// free: -DUSE=latch(m);prepare(&m);vague(&m);vague(&m);give(&m);give(&m)
// deadlock: -DUSE=vague(&x);vague(&z);await(&z,&ready,-1);give(&z);give(&x)
// free: -DUSE=vague(&x);vague(&z);await(&z,&ready,9);give(&z);give(&x)
// deadlock: -DUSE=vague(&x);find()->run();give(&x)
// free: -DUSE=vague(&x);find()->stop();give(&x)
// deadlock: -DUSE=lock_x();vague(&x)
#include "both.h"
typedef struct { int word; } latch;
struct ops { void (*run)(void), (*stop)(void); } *find(void);
latch x, y, z, *make(void);
struct { int word; } ready;
int take(latch *, unsigned), fallible(latch *), vague(latch *), attempt(latch *);
void give(latch *), prepare(latch *), await(latch *, void *, int), wake(void *), lock_x(void);
void db_row_lock(latch *), db_page_lock(latch *), db_row_unlock(latch *), db_page_unlock(latch *);
static int (*pointer)(latch *) = vague;

void plugin_run(void) { vague(&x), give(&x); }
void plugin_stop(void) {}
static void use(void) { USE; }

RUN_BOTH((vague(&x), vague(&y), wake(&ready), give(&y), give(&x)), use())
