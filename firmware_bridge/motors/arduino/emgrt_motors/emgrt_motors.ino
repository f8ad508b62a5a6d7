// Motors for `emgrt drive --motor arduino:PORT`, on an Uno or a Nano.
// docs/drive-arduino.md has the wiring and the protocol.
//
// Everything is off until the host arms the board. It goes off again, until the next arming, 100 ms after the last
// good frame, when the stop switch opens, and when the PCA9685 fails.

// With 1, this is a trigger box and drives no motor: each byte but 0 appears on D2-D9 for PULSE_MICROS.
#ifndef TRIGGER_BOX
#define TRIGGER_BOX 0
#endif

#include <Arduino.h>
#include <Wire.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/crc16.h>

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000L
#error "This sketch needs an ATmega328P at 16 MHz, as on an Uno R3 or a classic Nano."
#endif

const uint32_t TIMEOUT_MICROS = 100000, PULSE_MICROS = 10000;

const uint8_t SERVO_PINS[] = {2, 4, 7, 8, 9, 10};
const uint8_t PAIR_PINS[][2] = {{5, 6}, {3, 11}};  // Closing and opening, for an H-bridge or for two analog levels.
const uint8_t ENABLE_PIN = A0, PCA_OE_PIN = A1;
const uint8_t STOP_PIN = 12;  // A closed switch holds it low, so a broken wire stops the motors too.

// The outputs' numbers.
const uint8_t SERVOS = sizeof SERVO_PINS, FIRST_BRIDGE = 10, ANALOG = 20, FIRST_PCA = 100, PCA_CHANNELS = 16;
const int16_t SHORTEST_PULSE = 400, LONGEST_PULSE = 2600, FULL_DUTY = 255, BRAKE = 256;

const uint8_t VERSION = 1, FRAME_END = 0x7E, ESCAPE = 0x7D;
enum Command : uint8_t { TAKE_FLAGS, SET, ARM };
enum Flag : uint8_t { ARMED = 1, DRIVING = 2, TIMED_OUT = 4, STOPPED = 8, PCA_FAILED = 16, REFUSED = 32 };

uint8_t flags;  // Those from TIMED_OUT to REFUSED stay until the host takes them.
uint32_t heardAt, spokeAt;
bool awaitsHost;

// After the watchdog has reset the chip, it stays on at its shortest time. So this runs before anything else.
void calmWatchdog() __attribute__((naked, used, section(".init3")));
void calmWatchdog() {
  MCUSR = 0;
  wdt_disable();
}

// Servos on the chip's own pins. Timer 1 gives each a sixth of the 20 ms, and counts half microseconds.

volatile uint16_t servoPulses[SERVOS];
volatile uint8_t servoTurn;

ISR(TIMER1_COMPA_vect) {
  digitalWrite(SERVO_PINS[servoTurn], LOW);
  servoTurn = servoTurn + 1 < SERVOS ? servoTurn + 1 : 0;
  if (servoPulses[servoTurn]) {
    OCR1B = TCNT1 + 2 * servoPulses[servoTurn];
    digitalWrite(SERVO_PINS[servoTurn], HIGH);
  }
}

ISR(TIMER1_COMPB_vect) { digitalWrite(SERVO_PINS[servoTurn], LOW); }

// A pulse that has begun keeps its length, since a short one would make the servo twitch.
void setServo(uint8_t servo, uint16_t pulse) {
  noInterrupts();
  servoPulses[servo] = pulse;
  interrupts();
}

// Pairs of PWM pins

int16_t duties[2];

void setPair(uint8_t pair, int16_t duty) {
  if (duty == duties[pair]) return;
  duties[pair] = duty;
  const uint8_t *pins = PAIR_PINS[pair];
  analogWrite(pins[duty >= 0], duty == BRAKE ? FULL_DUTY : 0);
  analogWrite(pins[duty < 0], duty == BRAKE ? FULL_DUTY : abs(duty));
  digitalWrite(ENABLE_PIN, duties[0] || duties[1]);
}

// A PCA9685. It would go on pulsing by itself, so OE is low only while it has pulses that are wanted.

const uint8_t PCA_ADDRESS = 0x40, PCA_MODE = 0x00, PCA_FIRST_CHANNEL = 0x06, PCA_ALL_OFF = 0xFD, PCA_PRESCALE = 0xFE;
const uint8_t PCA_SLEEP = 0x10, PCA_AUTO_INCREMENT = 0x20, PCA_OFF = 0x10, PCA_DIVIDER = 122;  // For 50 Hz.

uint16_t pcaPulses[PCA_CHANNELS], pcaUnsent;  // The second has a bit for each channel.
bool pcaIsSetUp, pcaIsWanted;

bool pcaWrite(uint8_t address, uint8_t value) {
  Wire.beginTransmission(PCA_ADDRESS);
  Wire.write(address);
  Wire.write(value);
  return Wire.endTransmission() == 0;
}

bool pcaSetUp() {
  return pcaWrite(PCA_ALL_OFF, PCA_OFF) && pcaWrite(PCA_MODE, PCA_SLEEP) && pcaWrite(PCA_PRESCALE, PCA_DIVIDER - 1) &&
         pcaWrite(PCA_MODE, PCA_AUTO_INCREMENT);
}

bool pcaSend(uint8_t channel) {
  uint16_t counts = (pcaPulses[channel] * 25UL + PCA_DIVIDER / 2) / PCA_DIVIDER;  // Its clock has 25 MHz.
  uint8_t address = PCA_FIRST_CHANNEL + 4 * channel;
  uint8_t bytes[] = {address, 0, 0, lowByte(counts), counts ? highByte(counts) : PCA_OFF};
  Wire.beginTransmission(PCA_ADDRESS);
  Wire.write(bytes, sizeof bytes);
  return Wire.endTransmission() == 0;
}

void setPca(uint8_t channel, uint16_t pulse) {
  pcaIsWanted = true;
  if (pulse != pcaPulses[channel]) pcaUnsent |= 1U << channel;
  pcaPulses[channel] = pulse;
}

bool pcaHasPulses() {
  for (uint16_t pulse : pcaPulses)
    if (pulse) return true;
  return false;
}

// One channel at a time, so that no byte from the host is lost meanwhile. Returns whether the chip answered.
bool pcaStep() {
  static uint8_t channel;
  if (pcaIsWanted && !pcaIsSetUp) return pcaIsSetUp = pcaSetUp();
  if (pcaUnsent) {
    do channel = (channel + 1) % PCA_CHANNELS;
    while (!(pcaUnsent >> channel & 1));
    pcaUnsent &= ~(1U << channel);
    if (!pcaSend(channel)) return false;
  }
  digitalWrite(PCA_OE_PIN, !pcaHasPulses());
  return true;
}

// The state

void stopAll(uint8_t cause) {
  digitalWrite(PCA_OE_PIN, HIGH);
  memset(pcaPulses, 0, sizeof pcaPulses);
  pcaUnsent = 0;
  pcaIsSetUp = pcaIsWanted = false;  // Setting it up again clears the pulses that it still has.
  for (uint8_t servo = 0; servo < SERVOS; servo++) setServo(servo, 0);
  for (uint8_t pair = 0; pair < 2; pair++) setPair(pair, 0);
  flags = (flags & ~ARMED) | cause;
}

bool isDriving() {
  bool driving = pcaHasPulses() || !digitalRead(PCA_OE_PIN);
  for (uint8_t servo = 0; servo < SERVOS; servo++) driving |= servoPulses[servo] != 0;
  for (int16_t duty : duties) driving |= duty && duty != BRAKE;
  return driving;
}

// Returns whether there is such an output, and it takes that value.
bool setOutput(uint8_t output, int16_t value) {
  bool isPulse = !value || (value >= SHORTEST_PULSE && value <= LONGEST_PULSE);
  bool isDuty = value >= -FULL_DUTY && value <= FULL_DUTY;
  bool isBridge = output == FIRST_BRIDGE || output == FIRST_BRIDGE + 1;
  int16_t allowed = flags & ARMED ? value : 0;
  if (output < SERVOS && isPulse) setServo(output, allowed);
  else if (isBridge && (isDuty || value == BRAKE)) setPair(output - FIRST_BRIDGE, allowed);
  else if (output == ANALOG && isDuty) setPair(1, allowed);
  else if (output >= FIRST_PCA && output < FIRST_PCA + PCA_CHANNELS && isPulse) setPca(output - FIRST_PCA, allowed);
  else return false;
  return true;
}

// The host

uint16_t crc(const uint8_t *bytes, uint8_t length) {
  uint16_t sum = 0xFFFF;
  while (length--) sum = _crc_xmodem_update(sum, *bytes++);
  return sum;
}

void report(uint8_t number) {
  uint8_t bytes[5] = {number, VERSION, uint8_t(flags | (isDriving() ? DRIVING : 0))};
  uint16_t sum = crc(bytes, 3);
  bytes[3] = highByte(sum);
  bytes[4] = lowByte(sum);
  Serial.write(FRAME_END);
  for (uint8_t each : bytes) {
    if (each == FRAME_END || each == ESCAPE) {
      Serial.write(ESCAPE);
      each ^= 0x20;
    }
    Serial.write(each);
  }
  Serial.write(FRAME_END);
  spokeAt = micros();
}

// A frame is its number, a command, three bytes for each output of a SET, and the CRC.
void obey(const uint8_t *frame, uint8_t length) {
  if (length < 4 || (length - 4) % 3 || crc(frame, length) || frame[1] > ARM) return;
  heardAt = micros();
  awaitsHost = true;
  if (frame[1] == ARM && !(flags & ~ARMED)) flags |= ARMED;
  for (uint8_t at = 2; frame[1] == SET && at < length - 2; at += 3)
    if (!setOutput(frame[at], frame[at + 1] | frame[at + 2] << 8)) stopAll(REFUSED);
  report(frame[0]);
  if (frame[1] == TAKE_FLAGS) flags &= ARMED;
}

void hear(uint8_t next) {
  static uint8_t frame[4 + 3 * 24], length, flip;
  if (next == FRAME_END) {
    if (length <= sizeof frame) obey(frame, length);
    length = flip = 0;
  } else if (next == ESCAPE) {
    flip = 0x20;
  } else {
    if (length < sizeof frame) frame[length] = next ^ flip;
    if (length <= sizeof frame) length++;
    flip = 0;
  }
}

void driveMotors() {
  if (digitalRead(STOP_PIN)) stopAll(STOPPED);
  if (awaitsHost && micros() - heardAt >= TIMEOUT_MICROS) {
    awaitsHost = false;
    stopAll(TIMED_OUT);
  }
  for (int count = Serial.available(); count; count--) hear(Serial.read());
  if (!pcaStep()) stopAll(PCA_FAILED);
  // The host writes nothing until it has heard this, so it never writes to a bootloader or to another device.
  if (!awaitsHost && micros() - spokeAt >= TIMEOUT_MICROS) report(0);
}

// The trigger box. Timer 1 ends the pulse, whatever the host does.

void showCode(uint8_t code) {
  PORTD = (PORTD & 0x03) | code << 2;
  PORTB = (PORTB & ~0x03) | code >> 6;
}

ISR(TIMER1_OVF_vect) {
  showCode(0);
  TIMSK1 = 0;
}

void sendTriggers() {
  int code = Serial.read();
  noInterrupts();
  if (digitalRead(STOP_PIN)) {
    showCode(0);
  } else if (code > 0 && !TIMSK1) {  // A code that comes during a pulse is dropped, and never sent late.
    showCode(code);
    TCNT1 = uint16_t(0 - 2 * PULSE_MICROS);
    TIFR1 = _BV(TOV1);
    TIMSK1 = _BV(TOIE1);
  }
  interrupts();
}

static_assert(PULSE_MICROS >= 100 && PULSE_MICROS <= 32000, "Timer 1 can time 0.1-32 ms.");

void setup() {
  digitalWrite(PCA_OE_PIN, HIGH);
  for (uint8_t pin = 2; pin <= 11; pin++) pinMode(pin, OUTPUT);
  pinMode(ENABLE_PIN, OUTPUT);
  pinMode(PCA_OE_PIN, OUTPUT);
  pinMode(STOP_PIN, INPUT_PULLUP);
  TCCR1A = 0;
  TCCR1B = _BV(CS11) | (TRIGGER_BOX ? 0 : _BV(WGM12));
  if (!TRIGGER_BOX) {
    OCR1A = 40000 / SERVOS;
    TCNT1 = 0;
    TIMSK1 = _BV(OCIE1A) | _BV(OCIE1B);
    TCCR2A = _BV(WGM21) | _BV(WGM20);  // 7.8 kHz on D3 and D11, which a small filter smooths.
    TCCR2B = _BV(CS21);
    Wire.begin();
    Wire.setClock(400000);
    Wire.setWireTimeout(2000, true);
  }
  Serial.begin(TRIGGER_BOX ? 115200 : 250000);
  wdt_enable(WDTO_60MS);
}

void loop() {
  wdt_reset();
  if (TRIGGER_BOX) sendTriggers();
  else driveMotors();
  noInterrupts();
  if (!Serial.available() && !pcaUnsent) {  // A timer wakes it within 1 ms.
    sleep_enable();
    interrupts();
    sleep_cpu();
    sleep_disable();
  }
  interrupts();
}
