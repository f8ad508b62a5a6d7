/* The ADS1194's digital side, after TI's datasheet SBAS471C. Where that is silent, the outcome is the less kind one. */

#include <errno.h>
#include <math.h>
#include <string.h>
#include <time.h>

#include "board.h"

#define T_CLK (1e9 / 2048000)
#define WAKE_UP 150000000
#define REFERENCE_START 150000000
#define OUTLIVES_EMULATOR 1000000000
#define GPIO_LEVELS 0x5 /* The pins float, so the status word is never plain C0 00 00. */

enum { WAKEUP = 0x02, STANDBY = 0x04, RESET = 0x06, START = 0x08, STOP = 0x0A, RDATAC = 0x10, SDATAC, RDATA };
enum { RREG = 0x20, WREG = 0x40 };

int chip_rate(const struct board *b) { return 8000 >> (b->registers[CONFIG1] & 7); }

double chip_period(const struct board *b) { return 1e9 / (chip_rate(b) * b->bench.clock); }

bool chip_converts(const struct board *b) {
    return b->powered && !b->in_reset && b->started && !b->standby && !b->ended && (b->registers[CONFIG1] & 7) != 7;
}

int64_t chip_conversion_time(const struct board *b, int64_t conversion) {
    return b->first_conversion + (int64_t)ceil(conversion * chip_period(b));
}

static int64_t newest_conversion(const struct board *b, int64_t now) {
    return chip_converts(b) ? (int64_t)floor((now - b->first_conversion) / chip_period(b)) : b->converted - 1;
}

static void restart_filter(struct board *b, int64_t now) {
    b->first_conversion = now + (int64_t)(((1152 << (b->registers[CONFIG1] & 7)) + 8) * T_CLK);
    b->converted = 0;
}

void chip_reset(struct board *b, int64_t now) {
    memset(b->registers, 0, REGISTERS);
    b->registers[CONFIG1] = 0x04;
    b->registers[CONFIG2] = 0x20;
    b->registers[CONFIG3] = 0x40;
    b->registers[GPIO] = 0x0F;
    b->continuous = b->drdy_high = true;
    b->standby = false;
    b->started = b->started && b->bench.runs_after_reset;
    b->deaf_until = fmax(b->deaf_until, now + 18 * T_CLK);
    restart_filter(b, now);
}

/* Queue the edges up to now, as the host's interrupt handler would have. */
static void catch_up(struct board *b, int64_t now) {
    int64_t due = newest_conversion(b, now) + 1;
    if (due - b->converted > MAX_EVENTS) {
        if (b->watched && !b->bench.drdy_cut && !b->bench.misses_pulses)
            b->edges_seen += due - MAX_EVENTS - b->converted;
        b->converted = due - MAX_EVENTS;
    }
    for (; b->converted < due; b->converted++) {
        if ((b->ended = analog_has_ended(b, b->converted)))
            return;
        /* After an unread sample, DRDY is high for only 2 us before it falls. */
        bool is_caught = b->drdy_high || !b->bench.misses_pulses;
        b->drdy_high = false;
        int64_t time = chip_conversion_time(b, b->converted);
        is_caught &= b->watched && !b->bench.drdy_cut && time < b->alive_at + OUTLIVES_EMULATOR;
        if (is_caught && !analog_is_gap(b, b->converted)) {
            b->edges_seen++;
            b->queue[b->edges_seen % MAX_EVENTS] = (struct edge){time, b->edges_seen};
            b->queued += b->queued < b->queue_size; /* An overflow drops the oldest. */
        }
    }
}

int64_t board_lock(struct board *b) {
    if (pthread_mutex_lock(&b->lock) == EOWNERDEAD)
        pthread_mutex_consistent(&b->lock);
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    int64_t now = clock.tv_sec * 1000000000LL + clock.tv_nsec;
    catch_up(b, now);
    return now;
}

void board_unlock(struct board *b) { pthread_mutex_unlock(&b->lock); }

void chip_set_pin(struct board *b, unsigned line, bool high, int64_t now) {
    if (line == b->bench.pwdn_pin && high != b->powered) {
        b->powered = high;
        b->started = false;
        b->deaf_until = now + WAKE_UP;
        chip_reset(b, now);
    } else if (line == b->bench.reset_pin && high == b->in_reset) {
        b->in_reset = !high;
        chip_reset(b, now);
    }
}

/* A frame is worked out once, as a rule by the emulator's own thread, so that the host does not pay for it. */
static const uint8_t *frame_of(struct board *b, int64_t conversion) {
    int64_t time = chip_conversion_time(b, conversion);
    if (b->frame_time != time || conversion < 0) {
        b->frame_time = time;
        uint8_t positive = analog_lead_off(b, false), negative = analog_lead_off(b, true);
        b->frame[0] = b->bench.bad_status ? 0x60 : 0xC0;
        b->frame[1] = positive << 4;
        b->frame[2] = negative << 4 | GPIO_LEVELS;
        for (int channel = 0; channel < CHANNELS; channel++) {
            uint16_t code = conversion < 0 ? 0 : analog_code(b, channel, conversion);
            b->frame[3 + 2 * channel] = code >> 8;
            b->frame[4 + 2 * channel] = code;
        }
    }
    return b->frame;
}

void chip_convert(struct board *b, int64_t now) { frame_of(b, newest_conversion(b, now)); }

static uint8_t frame_byte(const struct board *b, const uint8_t *frame, unsigned index) {
    return index < FRAME_BYTES || b->registers[CONFIG1] & 0x40 ? frame[index % FRAME_BYTES] : 0;
}

uint8_t chip_register(const struct board *b, unsigned address) {
    switch (address) {
    case ID: return b->bench.chip_id;
    case CONFIG3: return b->registers[CONFIG3] | !(b->registers[CONFIG3] & 0x04); /* RLD_STAT */
    case LOFF_STATP: return analog_lead_off(b, false);
    case LOFF_STATN: return analog_lead_off(b, true);
    case GPIO: return GPIO_LEVELS << 4 | (b->registers[GPIO] & 0x0F);
    default: return address <= LAST_REGISTER ? b->registers[address] : 0;
    }
}

static void write_register(struct board *b, unsigned address, uint8_t value, int64_t now) {
    bool is_absent = (address >= CH1SET + CHANNELS && address < RLD_SENSP) || address > LAST_REGISTER;
    if (is_absent || address == ID || address == LOFF_STATP || address == LOFF_STATN)
        return;
    if (address >= RLD_SENSP && address <= LOFF_FLIP)
        value &= 0x0F;
    if (address == CONFIG3) {
        value &= 0xFE;
        if (value & ~b->registers[CONFIG3] & 0x80)
            b->reference_at = now + REFERENCE_START;
    }
    bool is_new = b->registers[address] != value;
    b->registers[address] = value;
    if (address == CONFIG1 && is_new)
        restart_filter(b, now);
}

/* The serial interface, which starts afresh each time that CS falls. */
struct interface {
    uint8_t opcode; /* RREG or WREG, while that lasts. */
    int address, left; /* `left` is -1 until the count has come. */
    int frame_at; /* The next byte after RDATA, or -1. */
    uint8_t frame[FRAME_BYTES];
};

static void obey(struct board *b, struct interface *s, uint8_t opcode, int64_t now) {
    if (b->continuous) {
        b->continuous = opcode != SDATAC;
    } else if (b->standby) {
        if (opcode == WAKEUP) {
            b->standby = false;
            restart_filter(b, now + 9000000);
        }
    } else if ((opcode & 0xE0) == RREG || (opcode & 0xE0) == WREG) {
        *s = (struct interface){.opcode = opcode & 0xE0, .address = opcode & 0x1F, .left = -1, .frame_at = -1};
    } else if (opcode == RDATA) {
        s->frame_at = 0;
        memcpy(s->frame, frame_of(b, newest_conversion(b, now)), FRAME_BYTES);
    } else if (opcode == START && !b->started) {
        b->started = true;
        restart_filter(b, now);
    } else if (opcode == RESET) {
        chip_reset(b, now);
    } else {
        b->started &= opcode != STOP;
        b->standby = opcode == STANDBY;
        b->continuous = opcode == RDATAC;
    }
}

static void take_byte(struct board *b, struct interface *s, uint8_t byte, bool is_rushed, int64_t now) {
    if (!s->opcode) {
        obey(b, s, byte, now);
    } else if (s->left < 0) {
        s->left = (byte & 0x1F) + 1;
        s->opcode = is_rushed ? 0 : s->opcode;
    } else {
        if (s->opcode == WREG)
            write_register(b, s->address, byte, now);
        s->address = (s->address + 1) % REGISTERS;
        s->opcode = --s->left ? s->opcode : 0;
    }
}

void chip_transfer(struct board *b, const struct transfer *t, int64_t now) {
    b->drdy_high = true; /* Any SCLK does it, even with CS high. */
    bool is_heard = t->selected && b->powered && !b->in_reset && now >= b->deaf_until && t->hz <= 20000000;
    bool is_rushed = 8e9 / t->hz < 4 * T_CLK;
    bool is_shifted = (t->mode & 3) != 1;
    struct interface s = {.frame_at = -1};
    uint8_t last_in = 0, last_out = 0;
    for (unsigned index = 0; index < t->length; index++) {
        uint8_t in = t->tx ? t->tx[index] : 0, out = 0;
        if (is_heard) {
            if (b->continuous) /* Each byte is of the conversion that is newest as it leaves, so frames can tear. */
                out = frame_byte(b, frame_of(b, newest_conversion(b, now + (int64_t)(index * 8e9 / t->hz))), index);
            else if (s.frame_at >= 0)
                out = frame_byte(b, s.frame, s.frame_at++);
            else
                out = s.opcode == RREG && s.left > 0 ? chip_register(b, s.address) : 0xA5;
            /* If CS rises within 4 tCLK, the last byte is not decoded. */
            if (index + 1 < t->length || t->trailing_us >= 2)
                take_byte(b, &s, is_shifted ? last_in << 7 | in >> 1 : in, is_rushed, now);
        }
        if (t->rx)
            t->rx[index] = is_shifted ? last_out << 7 | out >> 1 : out;
        last_in = in;
        last_out = out;
    }
}
