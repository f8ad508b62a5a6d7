/* An ATmega328P under simavr, with a PCA9685 on its I2C bus, and a note of each edge on its pins. uno.py calls it. */

#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_timer.h>
#include <simavr/avr_twi.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdlib.h>
#include <string.h>

#define HERTZ 16000000
#define PINS 16 /* D0-D13, A0 and A1 */
#define MAX_EDGES 200000

static const intptr_t PWM_PINS[] = {6, 5, 11, 3};

static avr_t *avr;
static uint8_t to_chip[4096], from_chip[4096];
static int queued, fed, sent, is_full, pca_register, pca_step, levels[PINS];

double edges[MAX_EDGES][3]; /* Seconds, pin and level. */
int edge_count, has_pca;
uint8_t pca[256];

static avr_irq_t *uart(int irq) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }
static avr_irq_t *twi(int irq) { return avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), irq); }
static char port_of(int pin) { return pin < 8 ? 'D' : pin < 14 ? 'B' : 'C'; }
static int bit_of(int pin) { return pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14; }
static int port_level(int pin) { return avr->data[pin < 8 ? 0x2B : 0x25] >> bit_of(pin) & 1; }
static avr_irq_t *pin_irq(int pin) { return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port_of(pin)), bit_of(pin)); }

static int is_a_timers(int pin) {
    const int tccr0a = 0x44, tccr2a = 0xB0;
    return pin == 5 || pin == 6 ? avr->data[tccr0a] & (pin == 6 ? 0x80 : 0x20)
                                : (pin == 3 || pin == 11) && avr->data[tccr2a] & (pin == 11 ? 0x80 : 0x20);
}

static void note_edge(avr_irq_t *irq, uint32_t value, void *param) {
    int pin = (intptr_t)param, level = (value & 0xFF) != 0;
    if ((irq == pin_irq(pin)) == !!is_a_timers(pin)) /* simavr lets the port overrule a timer. A chip does not. */
        return;
    if (level != levels[pin] && edge_count < MAX_EDGES)
        memcpy(edges[edge_count++], (double[]){(double)avr->cycle / HERTZ, pin, level}, sizeof edges[0]);
    levels[pin] = level;
}

static void note_byte(avr_irq_t *irq, uint32_t value, void *param) { from_chip[sent++ % sizeof from_chip] = value; }
static void note_room(avr_irq_t *irq, uint32_t value, void *param) { is_full = param != NULL && value; }
static void never_wait(avr_t *avr, avr_cycle_count_t cycles) {}
static void never_log(avr_t *avr, const int level, const char *format, va_list arguments) {}
static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *param) { return 0; }

static void write_pca(uint8_t value) {
    if (pca_register == 0xFD)
        for (int channel = 0; channel < 16; channel++)
            pca[9 + 4 * channel] = value;
    else if (pca_register != 0xFE || pca[0] & 0x10) /* The prescaler takes a value only in sleep. */
        pca[pca_register] = value;
    pca_register = (pca_register + (pca[0] >> 5 & 1)) & 0xFF;
}

static void answer_i2c(avr_irq_t *irq, uint32_t value, void *param) {
    avr_twi_msg_t message = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
    if (message.msg & (TWI_COND_START | TWI_COND_STOP))
        pca_step = message.msg & TWI_COND_START && has_pca && message.addr == 0x40 << 1;
    else if (pca_step && pca_step++ == 1)
        pca_register = message.data;
    else if (pca_step)
        write_pca(message.data);
    if (pca_step)
        avr_raise_irq(twi(TWI_IRQ_INPUT), avr_twi_irq_msg(TWI_COND_ACK, message.addr, 1));
}

void set_switch(int is_open) {
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('B'), &(avr_ioport_external_t){'B', 1 << 4, is_open << 4});
    avr_raise_irq(pin_irq(12), is_open);
}

void power_up(const char *path) {
    elf_firmware_t firmware = {0};
    uint32_t no_flags = 0;
    avr_global_logger_set(never_log);
    elf_read_firmware(path, &firmware);
    avr_init(avr = avr_make_mcu_by_name("atmega328p"));
    firmware.frequency = HERTZ;
    avr_load_firmware(avr, &firmware);
    avr->sleep = never_wait;
    for (int line = 0; line < 2; line++) /* Or it looks at D2 and D3 in every cycle, and never sleeps. */
        avr_extint_set_strict_lvl_trig(avr, line, 0);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    queued = fed = sent = is_full = edge_count = pca_step = 0;
    memset(levels, 0, sizeof levels);
    memset(pca, 0, sizeof pca);
    pca[0] = 0x11, pca[0xFE] = 0x1E, has_pca = 1;
    for (intptr_t pin = 2; pin < PINS; pin++)
        avr_irq_register_notify(pin_irq(pin), note_edge, (void *)pin);
    for (int n = 0; n < 4; n++) {
        avr_irq_t *compare = avr_io_getirq(avr, AVR_IOCTL_TIMER_GETIRQ("02"[n / 2]), TIMER_IRQ_OUT_COMP + n % 2);
        avr_irq_register_notify(compare, note_edge, (void *)PWM_PINS[n]);
    }
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), note_byte, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), note_room, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), note_room, avr);
    avr_irq_register_notify(twi(TWI_IRQ_OUTPUT), answer_i2c, NULL);
    set_switch(0);
}

void run_until(double seconds) {
    avr_cycle_count_t end = seconds * HERTZ;
    if (end > avr->cycle)
        avr_cycle_timer_register(avr, end - avr->cycle, wake, NULL);
    while (avr->cycle < end) {
        while (fed < queued && !is_full)
            avr_raise_irq(uart(UART_IRQ_INPUT), to_chip[fed++ % sizeof to_chip]);
        if (avr_run(avr) >= cpu_Done)
            abort();
        for (int n = 0; n < 4; n++) /* A pin that a timer lets go of returns to its port's level. */
            if (levels[PWM_PINS[n]] && !is_a_timers(PWM_PINS[n]) && !port_level(PWM_PINS[n]))
                note_edge(pin_irq(PWM_PINS[n]), 0, (void *)PWM_PINS[n]);
    }
}

void send(const uint8_t *data, int count) {
    while (count--)
        to_chip[queued++ % sizeof to_chip] = *data++;
}

int take(uint8_t *data) {
    int count = sent < sizeof from_chip ? sent : sizeof from_chip;
    memcpy(data, from_chip, count);
    sent = 0;
    return count;
}

/* 1 or 0 if the chip drives the pin, and -1 if it floats. */
int pin_state(int pin) {
    avr_ioport_state_t state;
    avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE(port_of(pin)), &state);
    return state.ddr >> bit_of(pin) & 1 ? levels[pin] : -1;
}

/* Send the program into a loop at the end of its flash, with its interrupts still running. */
void hang(void) {
    while (avr->state != cpu_Sleeping)
        avr_run(avr);
    memcpy(avr->flash + avr->flashend - 1, "\xff\xcf", 2);
    avr->pc = avr->flashend - 1;
}
