/* An ECG 2 Click on a Raspberry Pi. It lives in a file that every process maps, so it outlasts a host that crashes.
 * What the chip has converted is a function of the time, so a late emulator does not bend its clock. */

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define BOARD_MAGIC 0x31343931534441ULL /* "ADS1941" */
#define REGISTERS 32
#define CHANNELS 4
#define FRAME_BYTES 19
#define LINES 54
#define MAX_EVENTS 1024

/* The world around the chip. Python sets it, and lists the same fields in the same order. */
struct bench {
    double chip_id, chip_select, reset_pin, drdy_pin, pwdn_pin;
    double clock, noise, hum, settling;
    double wired, off_p, off_n;
    double drdy_cut, misses_pulses, bad_status, runs_after_reset, reference_dead, quiet;
};

struct edge {
    int64_t time;
    uint32_t number;
};

struct board {
    uint64_t magic;
    pthread_mutex_t lock;
    struct bench bench;

    /* The chip. Times are CLOCK_MONOTONIC in ns. */
    uint8_t registers[REGISTERS];
    bool powered, in_reset, continuous, started, standby, drdy_high;
    int64_t deaf_until, reference_at, first_conversion;
    uint8_t frame[FRAME_BYTES];
    int64_t frame_time;
    int64_t converted; /* Conversions since START whose edges have been dealt with. */

    /* The host's kernel. */
    uint8_t spi_mode[2];
    uint32_t spi_hz[2];
    bool watched; /* Falling edges of DRDY are queued. */
    int64_t alive_at; /* When the interrupt thread last ran. Edges end soon after the emulator does. */
    bool is_closed;
    uint32_t edges_seen, queue_size, queued;
    struct edge queue[MAX_EVENTS]; /* Edge n is at n % MAX_EVENTS. */

    /* What the electrodes pick up: rows x columns in mV. */
    bool loops, ended;
    double signal_rate;
    int64_t rows, columns;
    float signal[];
};

struct transfer {
    const uint8_t *tx;
    uint8_t *rx;
    uint32_t length, hz, trailing_us;
    uint8_t mode;
    bool selected;
};

#pragma GCC visibility push(hidden)

/* chip.c. The caller holds the lock, which `board_lock` takes. It returns the time. */
int64_t board_lock(struct board *b);
void board_unlock(struct board *b);
bool chip_converts(const struct board *b);
int chip_rate(const struct board *b);
double chip_period(const struct board *b);
int64_t chip_conversion_time(const struct board *b, int64_t conversion);
uint8_t chip_register(const struct board *b, unsigned address);
void chip_convert(struct board *b, int64_t now);
void chip_reset(struct board *b, int64_t now);
void chip_set_pin(struct board *b, unsigned line, bool high, int64_t now);
void chip_transfer(struct board *b, const struct transfer *t, int64_t now);

/* analog.c */
bool analog_has_ended(const struct board *b, int64_t conversion);
bool analog_is_gap(const struct board *b, int64_t conversion);
int16_t analog_code(const struct board *b, int channel, int64_t conversion);
uint8_t analog_lead_off(const struct board *b, bool negative);

#pragma GCC visibility pop

enum {
    ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET,
    RLD_SENSP = 0x0D, RLD_SENSN, LOFF_SENSP, LOFF_SENSN, LOFF_FLIP, LOFF_STATP, LOFF_STATN, GPIO,
    CONFIG4 = 0x17, LAST_REGISTER = 0x19,
};
