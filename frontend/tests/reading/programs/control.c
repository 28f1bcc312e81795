void see(long);
#define GUARD(name, n) __attribute__((cleanup(release))) int name = n
static void release(int *n) { see(-*n); }
struct pair { int a, b; };
static void spoil(struct pair *p) { p->a = 0; }
static int noted(int n) { see(n); return n; }

static int ways_out(int way) {
    GUARD(outer, 1);
    for (GUARD(i, 0); i < 3; i++) {
        GUARD(a, 10), b = 11;
        if (way == 0) continue;
        if (way == 1) break;
        GUARD(c, 12);
        if (way == 2) return noted(c);
        if (way == 3) goto out;
        switch (way) {
        case 4: { GUARD(d, 13); break; }
        case 5 ... 7: { GUARD(e, 14); continue; }
        default: ({ GUARD(f, 15); if (i) goto out; });
        }
    }
    see(99);
out:
    return outer;
}

static void backward(void) {
    int n = 0;
again:;
    GUARD(g, 20 + n);
    if (++n < 3) goto again;
}

static struct pair kept(void) {
    struct pair p __attribute__((cleanup(spoil))) = {5, 6};
    return p;
}

static int duff(int n) {
    int sum = 0, rounds = (n + 2) / 3;
    switch (n % 3) {
    case 0: do { sum += 1;
    case 2: sum += 10; __attribute__((fallthrough));
    case 1: sum += 100;
        } while (--rounds > 0);
    }
    return sum;
}

static int wide(unsigned long n) {
    switch (n) { case 5 ... -2UL: return 1; case -1UL: return 2; }
    return 0;
}

static int nested(int base) {
    int total = 0;
    auto void add(int);
    void twice(int n) { add(n); add(n); }
    void add(int n) { total += base + n; }
    twice(3);
    return total;
}

old(a, b, p) char b; struct pair *p; { return a + b + p->b; }

typedef int T;
static int shadows(int n) {
    T sum = 0;
    { int T = 3; sum += T * n; }
    for (T T = 0; T < 2; T++) sum += T;
    T: if (sum < 20) { sum += (T)+4; goto T; }
    { enum { T = 7 }; sum += T; }
    if (sizeof(enum { T = 9 })) sum += T;
    T last = sum;
    return last;
}

#define FIRST_OVER(n) ({ __label__ done; int k = 0; for (;; k += 3) if (k > n) goto done; done: k; })

int main(void) {
    for (int way = 0; way < 9; way++) see(ways_out(way));
    backward();
    see(kept().a);
    see(({ GUARD(h, 30); h + 1; }));
    for (int n = 1; n < 6; n++) see(duff(n));
    see(wide(4)), see(wide(1UL << 63)), see(wide(-1));
    see(nested(10));
    see(old(1, 258, &(struct pair){3, 4}));
    see(shadows(2));
    see(FIRST_OVER(4) + FIRST_OVER(10));
    if (0) { inside: see(40); } else goto inside;
    switch (2) { case 1: see(41); case 2: see(42); default: see(43); }
    for (int i = 0; i < 8; i++) {
        if (i & 1 ? noted(i) > 2 && !noted(0) : noted(i) == 4 || (noted(7), 0)) see(50);
        else if (__builtin_expect(!!(char)(i << 7), 0)) see(51);
        else see(52);
    }
    int lengths[noted(3)][2];
    return 0;
}
