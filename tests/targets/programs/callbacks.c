// Each callback takes `a`, and HELD runs while `main` holds it.
// free: -DGIVE=g_list_foreach(list,visit,0) -DHELD=g_list_length(list)
// deadlock: -DGIVE= -DHELD=g_list_foreach(list,visit,0)
// deadlock: -DGIVE=list=g_list_append(0,&a) -DHELD=g_list_foreach(list,lock_item,0)
// free: -DGIVE=table=g_hash_table_new_full(0,0,0,destroy) -DHELD=g_hash_table_lookup(table,0)
// deadlock: -DGIVE=table=g_hash_table_new_full(0,0,0,destroy) -DHELD=g_hash_table_remove(table,0)
// deadlock: -DGIVE=table=g_hash_table_new_full(hash,0,0,0) -DHELD=g_hash_table_lookup(table,0)
// free: -DGIVE= -DHELD=g_idle_add(idle,&a)
// deadlock: -DGIVE=g_idle_add(idle,&a) -DHELD=g_main_loop_run(0)
// deadlock: -DGIVE=g_idle_add(nest,&b) -DHELD=(L(&b),U(&b))
// free: -DGIVE=event=event_new(0,0,0,ready,&a) -DHELD=event_add(event,0)
// deadlock: -DGIVE=event=event_new(0,0,0,ready,&a) -DHELD=event_base_dispatch(0)
// deadlock: -DGIVE=event=event_new(0,0,0,ready,&a) -DHELD=event_del(event)
// free: -DGIVE=deflateInit_(&stream,0,0,0) -DHELD=deflate(&stream,0)
// deadlock: -DGIVE=deflateInit_(&stream,0,0,0) -DHELD=deflateEnd(&stream)
// deadlock: -DGIVE=stream.avail_out=1 -DHELD=if(deflate(&stream,0),!stream.avail_out)L(&a)
#include "both.h"
typedef struct List List;
typedef struct Table Table;
struct event;
typedef struct {
    unsigned char *next_out;
    unsigned avail_out;
    void *(*zalloc)(void *, unsigned, unsigned);
    void (*zfree)(void *, void *);
    void *opaque;
} z_stream;
List *g_list_append(List *, void *);
void g_list_foreach(List *, void (*)(void *, void *), void *), g_main_loop_run(void *);
int g_list_length(List *), g_hash_table_remove(Table *, void *), g_idle_add(int (*)(void *), void *);
Table *g_hash_table_new_full(unsigned (*)(void *), int (*)(void *, void *), void (*)(void *), void (*)(void *));
void *g_hash_table_lookup(Table *, void *);
struct event *event_new(void *, int, short, void (*)(int, short, void *), void *);
int event_add(struct event *, void *), event_del(struct event *), event_base_dispatch(void *);
int deflateInit_(z_stream *, int, char *, int), deflate(z_stream *, int), deflateEnd(z_stream *);

static void visit(void *item, void *data) { L(&a), U(&a); }
static void lock_item(void *item, void *data) { L(item), U(item); }
static void destroy(void *item) { L(&a), U(&a); }
static unsigned hash(void *key) { return L(&a), U(&a); }
static void ready(int file, short what, void *m) { L(m), U(m); }
static void release(void *m, void *block) { L(m), U(m); }
static int idle(void *m) { return L(m), U(m); }
static int nest(void *m) { return L(m), L(&a), U(&a), U(m); }

int main(void) {
    List *list = 0;
    Table *table = 0;
    struct event *event = 0;
    z_stream stream = {.zfree = release, .opaque = &a};
    GIVE;
    L(&a);
    HELD;
    U(&a);
}
