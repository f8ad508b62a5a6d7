/* The least that any reader of the ECG 2 Click does. What this loses, the machine loses by itself. */

#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

/* Return how many of the next `count` conversions were not read before the following one replaced them. */
long count_lost(int spi, int lines, long count, long period_ns) {
    uint8_t sent[12] = {0x12}, reply[12];
    struct spi_ioc_transfer transfer = {
        .tx_buf = (uintptr_t)sent, .rx_buf = (uintptr_t)reply, .len = 12, .speed_hz = 2000000, .delay_usecs = 5};
    struct gpio_v2_line_event edges[64];
    struct timespec now;
    long first = -1, seen = 0, kept = 0;
    while (seen < count) {
        long size = read(lines, edges, sizeof edges);
        if (size <= 0 || ioctl(spi, SPI_IOC_MESSAGE(1), &transfer) < 0) return -1;
        clock_gettime(CLOCK_MONOTONIC, &now);
        const struct gpio_v2_line_event *last = &edges[size / sizeof edges[0] - 1];
        if (first < 0) first = last->line_seqno;
        seen = last->line_seqno - first + 1;
        kept += now.tv_sec * 1000000000LL + now.tv_nsec - (int64_t)last->timestamp_ns < period_ns;
    }
    return seen - kept;
}
