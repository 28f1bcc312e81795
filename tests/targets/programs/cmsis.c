// free: -DKIND=&recursive -DWAIT=10
// free: -DKIND=&local -DWAIT=10
// deadlock: -DKIND=&recursive -DWAIT=osWaitForever
// deadlock: -DKIND=0 -DWAIT=10
// deadlock: -DKIND=(local.attr_bits=0,&local) -DWAIT=10
typedef struct { const char *name; unsigned attr_bits; } osMutexAttr_t;
typedef enum { osOK = 0, osErrorTimeout = -2 } osStatus_t;
#define osWaitForever 0xFFFFFFFFU
void *osMutexNew(const osMutexAttr_t *), *osThreadNew(void (*)(void *), void *, const void *);
osStatus_t osMutexAcquire(void *, unsigned), osMutexRelease(void *), osKernelStart(void);

static const osMutexAttr_t recursive = {"a", 1 | 2};
static void *a, *b;

static void one(void *unused) {
    osMutexAcquire(a, osWaitForever);
    osMutexAcquire(a, osWaitForever);
    osMutexAcquire(b, osWaitForever);
    osMutexRelease(b);
    osMutexRelease(a);
    osMutexRelease(a);
}

static void two(void *unused) {
    osMutexAcquire(b, osWaitForever);
    if (osMutexAcquire(a, WAIT) == osOK)
        osMutexRelease(a);
    osMutexRelease(b);
}

int main(void) {
    osMutexAttr_t local = {.attr_bits = 1};
    a = osMutexNew(KIND);
    b = osMutexNew(0);
    osThreadNew(one, 0, 0);
    osThreadNew(two, 0, 0);
    osKernelStart();
}
