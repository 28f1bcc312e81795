/* A sensor and a logger share an SPI bus and a ring of samples, and take them in opposite orders.
 *
 *     lock2race check logger.c -I include
 *
 * The headers in include/ stand in for the kernel's, so that the example needs no download. */
#include "FreeRTOS.h"
#include "semphr.h"
#include "task.h"

int spi_read(void);
void flash_write(int sample);

static SemaphoreHandle_t bus, ring, sample_ready;
static int samples[16];
static unsigned written, flushed;

static void sensor_task(void *unused) {
    for (;;) {
        xSemaphoreTake(bus, portMAX_DELAY);
        int sample = spi_read();
        xSemaphoreTake(ring, portMAX_DELAY);
        samples[written++ % 16] = sample;
        xSemaphoreGive(ring);
        xSemaphoreGive(bus);
        xSemaphoreGive(sample_ready);
        vTaskDelay(10);
    }
}

static void logger_task(void *unused) {
    for (;;) {
        xSemaphoreTake(sample_ready, portMAX_DELAY);
        xSemaphoreTake(ring, portMAX_DELAY);
#ifdef MENDED
        if (xSemaphoreTake(bus, 5) == pdTRUE) {
#else
        if (xSemaphoreTake(bus, portMAX_DELAY) == pdTRUE) {
#endif
            while (flushed != written)
                flash_write(samples[flushed++ % 16]);
            xSemaphoreGive(bus);
        }
        xSemaphoreGive(ring);
    }
}

int main(void) {
    bus = xSemaphoreCreateMutex();
    ring = xSemaphoreCreateMutex();
    sample_ready = xSemaphoreCreateBinary();
    xTaskCreate(sensor_task, "sensor", 256, NULL, 2, NULL);
    xTaskCreate(logger_task, "logger", 256, NULL, 1, NULL);
    vTaskStartScheduler();
    for (;;) {
    }
}
