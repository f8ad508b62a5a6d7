// Samples analog inputs on a timer, and prints them for `emgrt run --source serial:PORT`.
// For AVR boards with Timer 1: Uno, Nano, Mega, Leonardo. A line is "n:17,512": a counter, then each input's code.

#include <Arduino.h>

const unsigned long RATE = 1000;    // Samples per second.
const unsigned long BAUD = 115200;  // More inputs need 500000, and source.baud to match.
const uint8_t PINS[] = {A0};

const uint8_t INPUTS = sizeof(PINS);
const unsigned long TIMER_HZ = F_CPU / 8;
const unsigned long LONGEST_LINE = 6 + 5 * INPUTS;

static_assert(10 * LONGEST_LINE * RATE <= BAUD, "The lines do not fit through the port. Raise BAUD.");
static_assert(INPUTS * RATE <= 4000, "The board cannot convert and print that much. Lower RATE.");
static_assert(TIMER_HZ % RATE == 0 && TIMER_HZ / RATE <= 65536, "The timer cannot make this RATE exactly.");

struct Frame {
  uint8_t number;
  uint16_t codes[INPUTS];
};

// If printing falls behind, new frames are dropped. The counter goes on, so the host sees the gap.
const uint8_t QUEUE = 32;
volatile Frame queue[QUEUE];
volatile uint8_t written, printed;

// Conversions are slow, so the port's interrupts stay enabled.
ISR(TIMER1_COMPA_vect, ISR_NOBLOCK) {
  static uint8_t number;
  if (uint8_t(written - printed) < QUEUE) {
    volatile Frame &frame = queue[written % QUEUE];
    frame.number = number;
    for (uint8_t input = 0; input < INPUTS; input++) {
      frame.codes[input] = analogRead(PINS[input]);
    }
    written++;
  }
  number++;
}

void setup() {
  Serial.begin(BAUD);
  Serial.println(F("emgrt serial sketch"));
  noInterrupts();
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);  // Restart at OCR1A, and count at F_CPU / 8.
  TCNT1 = 0;
  OCR1A = TIMER_HZ / RATE - 1;
  TIMSK1 = _BV(OCIE1A);
  interrupts();
}

void loop() {
  if (printed == written) {
    return;
  }
  volatile Frame &frame = queue[printed % QUEUE];
  char line[LONGEST_LINE + 1] = "n:";
  char *end = line + 2;
  end += strlen(utoa(frame.number, end, 10));
  for (uint8_t input = 0; input < INPUTS; input++) {
    *end++ = ',';
    end += strlen(utoa(frame.codes[input], end, 10));
  }
  *end++ = '\n';
  printed++;
  Serial.write(line, end - line);
}
