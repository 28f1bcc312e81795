// The other thread takes `a` and then `b`, so any order that C allows but that one deadlocks.
// free: -DUSE=(get(&a),get(&b))
// free: -DUSE=use(get(&a)&&get(&b),plain())
// free: -DUSE=use(plain(),(get(&a),get(&b)))
// free: -DUSE=use(visit(),visit(),visit(),visit(),visit());get(&a);get(&b)
// deadlock: -DUSE=use(get(&a),get(&b))
// deadlock: -DUSE=use(get(&b),get(&a))
// deadlock: -DUSE=use(get(&a),plain(),use(visit(),get(&b)))
// deadlock: -DUSE=use(get(&a),visit(),visit(),visit(),get(&b))
// deadlock: -DUSE=use(plain()?get(&a):get(&a),get(&b))
// deadlock: -DUSE=(void)(get(&a)+get(&b))
// deadlock: -DUSE=(void)(get(&a)<get(&b))
// deadlock: -DUSE=table[get(&b)]=get(&a)
// deadlock: -DUSE=table[get(&a)]+=get(&b)
// deadlock: -DUSE=(int[]){get(&a),get(&b)}
// deadlock: -DUSE=use(pointer(&a),pointer(&b))
#include "both.h"
int plain(void), table[2];
static pthread_mutex_t c = PTHREAD_MUTEX_INITIALIZER;

static int use(int first, ...) { return first; }
static int visit(void) { return L(&c), U(&c); }
static int get(pthread_mutex_t *m) { return L(m), 1; }
static int (*pointer)(pthread_mutex_t *) = get;

RUN_BOTH(NEST(a, b), USE; U(&a); U(&b))
