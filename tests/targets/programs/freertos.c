// free: -DGATE=xSemaphoreCreateMutex()
// deadlock: -DGATE=xSemaphoreCreateCounting(2,2)
// deadlock: -DGATE=choose()?xSemaphoreCreateMutex():xSemaphoreCreateCounting(2,2)
// free: -DAGAIN=xSemaphoreTakeRecursive(b,portMAX_DELAY);xSemaphoreGiveRecursive(b)
// free: -DAGAIN=if(xSemaphoreTake(a,100))xSemaphoreGive(a)
// deadlock: -DAGAIN=xSemaphoreTake(a,portMAX_DELAY)
// deadlock: -DAGAIN=xSemaphoreTake(a,choose())
// deadlock: -DAGAIN=vTaskDelete(NULL)
#include "FreeRTOS.h"
#include "semphr.h"
#include "task.h"
#ifndef GATE
#define GATE xSemaphoreCreateMutex()
#endif
#ifndef AGAIN
#define AGAIN
#endif
int choose(void);
static SemaphoreHandle_t gate, a, b;

static void one(void *tick) {
    for (;;) {
        xSemaphoreTake(tick, portMAX_DELAY);
        xSemaphoreTake(gate, portMAX_DELAY);
        xSemaphoreTake(a, portMAX_DELAY);
        xSemaphoreTakeRecursive(b, portMAX_DELAY);
        AGAIN;
        xSemaphoreGiveRecursive(b);
        xSemaphoreGive(a);
        xSemaphoreGive(gate);
    }
}

static void two(void *unused) {
    xSemaphoreTake(gate, portMAX_DELAY);
    xSemaphoreTakeRecursive(b, portMAX_DELAY);
    if (xSemaphoreTake(a, portMAX_DELAY) == pdTRUE)
        xSemaphoreGive(a);
    xSemaphoreGiveRecursive(b);
    xSemaphoreGive(gate);
    vTaskDelete(NULL);
}

int main(void) {
    TaskHandle_t task;
    gate = GATE;
    a = xSemaphoreCreateMutex();
    b = xSemaphoreCreateRecursiveMutex();
    if (xTaskCreate(one, "one", 100, xSemaphoreCreateBinary(), 1, &task) == pdPASS)
        xTaskCreate(two, "two", 100, NULL, 1, NULL);
    vTaskStartScheduler();
}
