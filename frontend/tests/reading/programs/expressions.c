#include <stdatomic.h>
#include <stddef.h>
void see(long);
struct inner { short s; int cells[3]; };
struct outer { char c; union { long l; struct { int x, y; }; }; struct inner in; };
union either { int n; int *p; };
static int counter;
static int bump(void) { return counter += 10; }
static int twice(int n) { return 2 * n; }
static int (*choose(int n))(int) { return n ? twice : 0; }
static struct inner make(int n) { return (struct inner){n, {n + 1, n + 2}}; }
static int sum(struct inner in) { in.s++; return in.s + in.cells[1]; }
static void *resolve(void) { return twice; }
int chosen(int) __attribute__((ifunc("resolve")));
static int other_name(int) __attribute__((alias("twice")));

int main(void) {
    unsigned char u = 250; signed char s = -5; unsigned n = 3; long l = -7; _Bool b = 256;
    see(u += 10), see(u -= 5), see(u /= -1), see(s >>= 1), see(s * n), see(l / n), see(s < n);
    see(b), see(b += 2), see(b--), see(b), see(~u), see(-n), see(!l), see(l % 4), see(n <<= 31);
    int i = 0, cells[5] = {1, 2, 3, 4, 5}, *p = cells;
    see(cells[i++]), see(cells[++i]), see(*p++), see(*++p), see(p[-1]), see(1[p]), see(p - cells);
    p -= 2u, see(*p), p += 3, see(p > cells), see((char *)p - (char *)&cells), see(*(cells + 1 + 2));
    i = i + 1, see(i = cells[0] = u = 300), see(i ?: 9), see(0 ?: bump()), see(bump() ?: 1);
    counter += bump(), see(counter);
    int grid[2][3] = {1, 2, 3, 4, 5, 6}, (*row)[3] = grid;
    see(row[1][2]), see(**++row), see(sizeof *row);

    struct outer o = {0}, *q = &o;
    q->y = 4, o.in = make(7), see(o.l), see(sum(q->in)), see(o.in.s), see(make(1).cells[1]);
    see(((struct outer *)((char *)&o.in - offsetof(struct outer, in)))->y);
    see(offsetof(struct outer, in.cells[i & 1]));
    struct inner a, c;
    a = c = i ? make(2) : make(3), see(a.s + c.cells[0]), see((i ? a : o.in).s), see((0, o).in.s);
    a = (struct inner){a.cells[0], {a.s}}, see(a.s), see(a.cells[0]);
    see(*((union either)p).p), see(*&(int){8}), see((int[]){4, 5, 6}[2]);
    see(choose(1)(4)), see((**choose(1))(5)), see((&twice)(6)), see(!choose(0));
    see(chosen(7)), see(other_name(8));
    see(_Generic(u + 1, int: 1, default: 2)), see(_Generic(cells, int *: 3, const int *: 4));
    see(__builtin_choose_expr(sizeof(l) == 8, 5, bump())), see(sizeof(bump())), see(counter);
    __auto_type copy = o.in; __typeof__(copy.s) narrow = 65537;
    see(narrow + copy.cells[0]);

    _Atomic int atom = 1; int plain = 5, expected = 6, out;
    see(atomic_fetch_add(&atom, 2)), see(atomic_exchange(&atom, 9)), see(atom++), see(atom);
    atomic_store(&atom, 4), see(atomic_load(&atom)), see(__atomic_or_fetch(&plain, 2, 5));
    see(__sync_fetch_and_sub(&plain, 1)), see(__sync_xor_and_fetch(&plain, 0));
    see(__atomic_compare_exchange_n(&plain, &expected, 8, 0, 5, 5)), see(plain);
    see(__sync_val_compare_and_swap(&plain, 1, 2)), see(__sync_bool_compare_and_swap(&plain, 8, 3));
    __atomic_load(&plain, &out, 5), see(out), see(__sync_lock_test_and_set(&plain, 1));
    __sync_lock_release(&plain), see(plain);
    p = cells, __atomic_fetch_add(&p, sizeof(int), 5), see(*p);
    __asm__("" : "+r"(p)); see(*p);
    __asm__("" : "=r"(p) : "0"(cells + 3)); see(*p);
    return 0;
}
