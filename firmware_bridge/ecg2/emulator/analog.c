/* The ADS1194's analog side: what each channel converts. The sinc3 filter's droop and delay are left out. */

#include <math.h>

#include "board.h"

#define VREF 2400.0 /* All levels are in mV. */
#define SUPPLY 3300.0
#define OFFSET 0.4
#define HUM_WITHOUT_RLD 1.0

enum { ELECTRODES, SHORTED, RLD_MEASURE, SUPPLY_MEASURE, TEMPERATURE, TEST_SIGNAL };

static const int GAINS[8] = {6, 1, 2, 3, 4, 8, 12, 0};
static const double NOISE_AT_GAIN_6[8] = {436 / 10., 77 / 10., 17 / 6.6, 1.85, 1.85, 1.85, 1.85}; /* uV rms */
static const double NOISE_AT_GAIN_12[8] = {205 / 10., 36 / 10., 9.5 / 6.6, 0.92, 0.92, 0.92, 0.92};

/* The signal begins once the chip has settled, so that a host which waits for that gets all of it. */
static double position(const struct board *b, int64_t conversion) {
    return (conversion - round(b->bench.settling * chip_rate(b))) * b->signal_rate / chip_rate(b);
}

static double played(const struct board *b, int column, int64_t conversion) {
    double at = position(b, conversion), share = at - floor(at);
    if (at < 0)
        return 0;
    const float *values = b->signal + column % b->columns;
    return (1 - share) * values[(int64_t)floor(at) % b->rows * b->columns] +
           share * values[(int64_t)ceil(at) % b->rows * b->columns];
}

bool analog_has_ended(const struct board *b, int64_t conversion) {
    return !b->loops && position(b, conversion) > b->rows - 1;
}

bool analog_is_gap(const struct board *b, int64_t conversion) { return !isfinite(played(b, 0, conversion)); }

/* Nearly Gaussian, and the same each time that a conversion is read. */
static double noise(int channel, int64_t conversion) {
    uint64_t x = (uint64_t)(conversion * CHANNELS + channel + 1) * 0x9E3779B97F4A7C15ULL;
    for (int round = 0; round < 2; round++)
        x = (x ^ x >> 32) * 0xD6E8FEB86659FD93ULL;
    x ^= x >> 32;
    return (((x & 0xFFFF) + (x >> 16 & 0xFFFF) + (x >> 32 & 0xFFFF) + (x >> 48)) / 65535.0 - 2) * sqrt(3);
}

static unsigned open_inputs(const struct board *b, bool negative) {
    return (~(unsigned)b->bench.wired | (unsigned)(negative ? b->bench.off_n : b->bench.off_p)) & 0x0F;
}

uint8_t analog_lead_off(const struct board *b, bool negative) {
    unsigned sensed = b->registers[negative ? LOFF_SENSN : LOFF_SENSP];
    bool compares = (b->registers[LOFF] & 3) == 3 && b->registers[CONFIG4] & 0x02;
    /* A flag is meaningless unless its input is sensed, so those all read "off". */
    return compares ? (open_inputs(b, negative) | ~sensed) & 0x0F : 0;
}

static double electrodes(const struct board *b, int channel, int64_t conversion, double seconds) {
    unsigned open = open_inputs(b, false) | open_inputs(b, true);
    if (open >> channel & 1)
        return (unsigned)b->bench.quiet >> channel & 1 ? 0 : SUPPLY;
    unsigned feeds = b->registers[RLD_SENSP] | b->registers[RLD_SENSN];
    bool is_driven = (b->registers[CONFIG3] & 0x0C) == 0x0C && feeds & ~open;
    double hum = b->bench.hum + (is_driven ? 0 : HUM_WITHOUT_RLD);
    double value = played(b, __builtin_popcount((unsigned)b->bench.wired & ((1 << channel) - 1)), conversion);
    if (hum)
        value += hum * sin(2 * M_PI * 50 * seconds / b->bench.clock);
    if (seconds < b->bench.settling)
        value += 2 * pow(1 - seconds / b->bench.settling, 3);
    return value;
}

static double test_signal(const struct board *b, double seconds) {
    uint8_t config = b->registers[CONFIG2];
    if (!(config & 0x10))
        return 0;
    double level = config & 0x04 ? 2 : 1, hertz = 2048000.0 / (config & 1 ? 1 << 20 : 1 << 21);
    return config & 2 || fmod(seconds * hertz + 0.3, 1) < 0.5 ? level : -level;
}

static double input(const struct board *b, int channel, int64_t conversion) {
    double seconds = (double)conversion / chip_rate(b);
    switch (b->registers[CH1SET + channel] & 7) {
    case ELECTRODES: return electrodes(b, channel, conversion, seconds);
    case SUPPLY_MEASURE: return SUPPLY / 2;
    case TEMPERATURE: return 145.3;
    case TEST_SIGNAL: return test_signal(b, seconds);
    default: return 0;
    }
}

static bool works(const struct board *b, int64_t conversion) {
    const uint8_t *r = b->registers;
    bool has_fixed_bits = !(r[CONFIG1] & 0x98) && (r[CONFIG2] & 0xE8) == 0x20 && r[CONFIG3] & 0x40;
    bool has_reference = (r[CONFIG3] & 0xA0) == 0x80 && chip_conversion_time(b, conversion) >= b->reference_at;
    bool senses_with_no_mode = (r[LOFF_SENSP] | r[LOFF_SENSN]) && !(r[LOFF] & 1);
    return has_fixed_bits && has_reference && !b->bench.reference_dead && !senses_with_no_mode;
}

int16_t analog_code(const struct board *b, int channel, int64_t conversion) {
    uint8_t setting = b->registers[CH1SET + channel];
    if (setting & 0x80)
        return 0;
    int gain = GAINS[setting >> 4 & 7], rate_code = b->registers[CONFIG1] & 7;
    if (!works(b, conversion) || !gain || setting & 0x08)
        return INT16_MAX;
    double rms = (gain == 12 ? NOISE_AT_GAIN_12[rate_code] : NOISE_AT_GAIN_6[rate_code] * 6 / gain) / 1000;
    double value = input(b, channel, conversion) + OFFSET + b->bench.noise * rms * noise(channel, conversion);
    return fmax(INT16_MIN, fmin(INT16_MAX, round(value * gain * 32767 / VREF)));
}
