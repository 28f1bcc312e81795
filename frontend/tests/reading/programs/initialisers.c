void see(long);
struct point { int x, y; };
struct shape { int kind; struct point corners[2]; union { int n; struct { short lo, hi; }; }; int last; };
struct empty {};
struct gap { int a; struct empty e; int b; };
static int one(void) { return 1; }
static int two(void) { return 2; }

#define OBJECTS(storage) \
    storage struct shape elided = {1, 2, 3, 4, 5, 6, 7}; \
    storage struct shape partly = {1, {{2}, 3}, {4}, 5}; \
    storage struct shape named = {.corners[1].x = 1, 2, 3, 4, .kind = 5, .corners[0] = {.y = 6}}; \
    storage struct shape hidden = {.hi = 1, 2, .lo = 3}; \
    storage struct shape replaced = {.corners = {{1, 2}, {3, 4}}, .corners[0] = {5}, .corners[1].y = 0}; \
    storage struct point old = {y: 1, x: 2}; \
    storage struct point open[] = {1, 2, [3] = {3, 4}, 5, [1].y = 6}; \
    storage int ranges[] = {[0 ... 5] = 7, [2] = 0, 8, [4 ... 6] = 9}; \
    storage int grid[][2] = {[0 ... 1][1] = 1, {2}, 3, 4, 5}; \
    storage int braced = {{3}}, nothing[2] = {}; \
    storage struct gap gap = {1, {}, 2}; \
    storage struct point excess = {1, 2, 3};

#define SHOW(object) show((int *)&object, sizeof object / sizeof(int))
#define SHOW_ALL() (SHOW(elided), SHOW(partly), SHOW(named), SHOW(hidden), SHOW(replaced), \
    SHOW(old), SHOW(open), SHOW(ranges), SHOW(grid), SHOW(braced), SHOW(nothing), SHOW(gap), SHOW(excess))

static void show(int *cells, int count) {
    see(count);
    while (count--) see(*cells++);
}

OBJECTS(static)
extern int later[];
static const struct point origin = {8, 9};
static int (*const first)(void) = one;
static int *addresses[] = {
    &elided.corners[1].y, ranges + 3, &ranges[1] + 2, (int *)((char *)&elided + 8), grid[2],
    *(grid + 3), later + 1, (int[]){10, 11} + 1, &(&old)->y, 1 ? &braced : 0, (int *)&open[3] + 1,
};
static struct { struct point p; int (*f[3])(void); } copied = {origin, {first, [1 ... 2] = &two}};
static struct ring { struct ring *next; int n; } ring = {&ring, 12};
int later[] = {13, 14};

int main(void) {
    SHOW_ALL();
    for (int i = 0; i < sizeof addresses / sizeof *addresses; i++) see(*addresses[i]);
    see(copied.p.y), see(copied.f[0]()), see(copied.f[2]()), see(ring.next->next->n);
    for (int round = 0; round < 2; round++) {
        OBJECTS(auto)
        SHOW_ALL();
        partly.corners[0].y = 99;
        int calls = 0, once[] = {[0 ... 2] = ++calls};
        struct shape mixed = {one(), old, origin, .last = two()};
        SHOW(once), SHOW(mixed);
        static int *kept = &later[1], count;
        see(*kept + count++);
    }
    return 0;
}
