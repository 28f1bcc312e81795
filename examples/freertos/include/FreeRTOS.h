/* A stand-in for the kernel's header, with what the example needs. */
#pragma once
#include <stddef.h>

typedef long BaseType_t;
typedef unsigned long UBaseType_t;
typedef unsigned TickType_t;

#define pdFALSE 0
#define pdTRUE 1
#define pdPASS pdTRUE
#define portMAX_DELAY ((TickType_t)-1)
