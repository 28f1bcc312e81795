/* A stand-in for the kernel's header, with what the example needs. */
#pragma once

typedef struct tskTaskControlBlock *TaskHandle_t;

BaseType_t xTaskCreate(void (*routine)(void *), const char *name, unsigned short stack,
                       void *argument, UBaseType_t priority, TaskHandle_t *made);
void vTaskDelete(TaskHandle_t task);
void vTaskDelay(TickType_t ticks);
void vTaskStartScheduler(void);
