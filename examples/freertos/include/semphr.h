/* A stand-in for the kernel's header. Each macro calls the function that the kernel's calls. */
#pragma once

typedef struct QueueDefinition *SemaphoreHandle_t;

SemaphoreHandle_t xQueueCreateMutex(unsigned char kind);
SemaphoreHandle_t xQueueGenericCreate(UBaseType_t length, UBaseType_t item_size, unsigned char kind);
SemaphoreHandle_t xQueueCreateCountingSemaphore(UBaseType_t most, UBaseType_t first);
BaseType_t xQueueSemaphoreTake(SemaphoreHandle_t, TickType_t);
BaseType_t xQueueGenericSend(SemaphoreHandle_t, const void *item, TickType_t, BaseType_t end);
BaseType_t xQueueTakeMutexRecursive(SemaphoreHandle_t, TickType_t);
BaseType_t xQueueGiveMutexRecursive(SemaphoreHandle_t);

#define xSemaphoreCreateMutex() xQueueCreateMutex(1)
#define xSemaphoreCreateRecursiveMutex() xQueueCreateMutex(4)
#define xSemaphoreCreateBinary() xQueueGenericCreate(1, 0, 3)
#define xSemaphoreCreateCounting xQueueCreateCountingSemaphore
#define xSemaphoreTake xQueueSemaphoreTake
#define xSemaphoreGive(handle) xQueueGenericSend(handle, NULL, 0, 0)
#define xSemaphoreTakeRecursive xQueueTakeMutexRecursive
#define xSemaphoreGiveRecursive xQueueGiveMutexRecursive
