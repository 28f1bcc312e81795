// A waiter keeps `a`, which the signaller needs first.
// free: -DTICKS=unsigned -DWAIT=100
// deadlock: -DTICKS=unsigned -DWAIT=~0u
// deadlock: -DTICKS=int -DWAIT=-1
#include "both.h"
typedef struct SDL_mutex SDL_mutex;
typedef struct SDL_cond SDL_cond;
SDL_mutex *SDL_CreateMutex(void);
SDL_cond *SDL_CreateCond(void);
int SDL_LockMutex(SDL_mutex *), SDL_UnlockMutex(SDL_mutex *), SDL_CondSignal(SDL_cond *);
int SDL_CondWaitTimeout(SDL_cond *, SDL_mutex *, TICKS);
static SDL_mutex *inner;
static SDL_cond *ready;

__attribute__((constructor)) static void make(void) { inner = SDL_CreateMutex(), ready = SDL_CreateCond(); }

static void await(void) {
    L(&a);
    SDL_LockMutex(inner);
    SDL_CondWaitTimeout(ready, inner, WAIT);
    SDL_UnlockMutex(inner);
    U(&a);
}

RUN_BOTH(await(), (L(&a), SDL_CondSignal(ready), U(&a)))
