/* What the emulator's own process does to the board. Python calls these. */

#include <time.h>
#include <unistd.h>

#include "board.h"

int64_t board_header_size(void) { return __builtin_offsetof(struct board, signal); }

void board_set_bench(struct board *b, const struct bench *bench) {
    board_lock(b);
    b->bench = *bench;
    board_unlock(b);
}

void board_create(struct board *b, const struct bench *bench, double rate, int64_t rows, int64_t columns, bool loops) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&b->lock, &attributes);
    b->bench = *bench;
    b->signal_rate = rate;
    b->rows = rows;
    b->columns = columns;
    b->loops = loops;
    b->spi_hz[0] = b->spi_hz[1] = 125000000;
    /* At rest the Pi pulls GPIO 0-8 up and the others down. A pin that is not wired to it (-1) is tied high. */
    b->powered = bench->pwdn_pin <= 8;
    b->in_reset = bench->reset_pin > 8;
    chip_reset(b, 0);
    b->magic = BOARD_MAGIC;
}

void board_brown_out(struct board *b) {
    chip_reset(b, board_lock(b));
    board_unlock(b);
}

int board_register(struct board *b, unsigned address) { return chip_register(b, address % REGISTERS); }

bool board_converts(struct board *b) { return chip_converts(b); }

/* Wake the reader of DRDY at each edge, as Linux's interrupt thread does, until `board_close`. */
void board_interrupt(struct board *b, int fd) {
    for (bool is_closed = false; !is_closed;) {
        int64_t now = b->alive_at = board_lock(b), next = now + (b->watched ? 1000000 : 20000000);
        if (b->watched && chip_converts(b) && chip_conversion_time(b, b->converted) < now + 10000000)
            next = chip_conversion_time(b, b->converted) + 1;
        chip_convert(b, now);
        bool has_edges = b->watched && b->queued;
        is_closed = b->is_closed;
        board_unlock(b);
        if (has_edges && write(fd, "", 1) < 0)
            next += 1000000; /* The FIFO is full, so nobody reads it. */
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){next / 1000000000, next % 1000000000}, NULL);
    }
}

void board_close(struct board *b) {
    board_lock(b);
    b->is_closed = true;
    board_unlock(b);
}
