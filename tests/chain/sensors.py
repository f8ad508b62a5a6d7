"""Each kind of device as its host sees it: frames as the emulators encode them, a link, and the real decoder.

A third, auxiliary channel carries each frame's true number, modulo TAGS.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from emgrt.daemon.threaded_source import uncounted_stream
from firmware_bridge.biopac.codec import ValueDecoder
from firmware_bridge.bioplux import codec as bioplux
from firmware_bridge.bioplux import emulator as bioplux_emulator
from firmware_bridge.bitalino import codec as bitalino
from firmware_bridge.bitalino import emulator as bitalino_emulator
from firmware_bridge.device import DeviceError, Input, Stream
from firmware_bridge.ecg2 import codec as ecg2
from firmware_bridge.serial_text import codec as text
from firmware_bridge.serial_text import device as text_device
from tests.chain.wearer import RATE

TAGS = 1000
PORTS = (1, 2, 3)
RAIL = 9.0  # mV, beyond every converter here that states its limits.

_PLAIN = tuple(Input(port, "mV") for port in PORTS)


def _codes(millivolts, span, steps):
    return np.clip(np.round((millivolts / span + 0.5) * steps), 0, steps - 1).astype(int).tolist()


class Bioplux:
    clock_error, has_radio = 0.0001, True
    _MODE = bioplux.BiopluxSettings(channels=PORTS)
    stream = _MODE.stream

    def start(self):
        self.decode = self._MODE.start(legacy=False)[1].feed

    def encode(self, numbers, counters, millivolts):
        frames = zip(numbers, counters, _codes(millivolts, 3.0, 4096), strict=True)
        return [bioplux_emulator.encode_frame(counter, [*codes, n % TAGS]) for n, counter, codes in frames]

    def tags(self, column):
        return (column / 3.0 + 0.5) * 4096


class Bitalino:
    clock_error, has_radio = 0.0001, True
    _MODE = bitalino.BitalinoSettings(channels=PORTS)
    stream = _MODE.stream(revolution=True)

    def start(self):
        self.decode = self._MODE.start(revolution=True)[1].feed

    def encode(self, numbers, counters, millivolts):
        frames = zip(numbers, counters, _codes(millivolts, 3300 / 1009, 1024), strict=True)
        return [bitalino_emulator.encode_frame(counter, [*codes, n % TAGS]) for n, counter, codes in frames]

    def tags(self, column):
        return (column * 1009 / 3300 + 0.5) * 1024


class _Unscaled:
    def tags(self, column):
        return column


class CountedText(_Unscaled):
    clock_error, has_radio = 0.005, True
    stream = text_device.TextDevice("", text_device.TextSettings(RATE, PORTS)).stream
    stream = replace(stream, inputs=_PLAIN, modulus=text.MODULUS, is_guess=False)
    _LINE, _FIELDS = b"n:%d,%.4f,%.4f,%d\n", (1, 2, 3)

    def start(self):
        layout = text.LineLayout.of([text.parse(self.encode([0], [0], np.zeros((1, 2)))[0].strip())[0]])
        lines, decoder = text.LineSplitter(), text.LineDecoder(layout, self._FIELDS)
        self.decode = lambda data: decoder.feed(lines.feed(data))

    def encode(self, numbers, counters, millivolts):
        frames = zip(numbers, counters, millivolts.tolist(), strict=True)
        return [self._LINE % (counter % 256, *values, n % TAGS) for n, counter, values in frames]


class PlainText(CountedText):
    stream = replace(CountedText.stream, modulus=1)
    _FIELDS = (0, 1, 2)

    def encode(self, numbers, counters, millivolts):
        return [line.partition(b",")[2] for line in super().encode(numbers, counters, millivolts)]


class Biopac(_Unscaled):
    """TCP loses nothing, but can be as late as any link."""

    clock_error, has_radio = 0.0001, False
    stream = Stream(RATE, _PLAIN)

    def start(self):
        self.decode = ValueDecoder([1, 1, 1], [0, 1, 2]).feed

    def encode(self, numbers, counters, millivolts):
        return [row.tobytes() for row in np.column_stack([millivolts, np.array(numbers) % TAGS])]


class Lsl(Biopac):
    """liblsl does the decoding, and hands over rows."""

    clock_error = 0.005
    stream = uncounted_stream(RATE, _PLAIN)


class Ecg2(_Unscaled):
    """Its sampling thread counts every conversion, read or not. tests/firmware_bridge has that against the chip."""

    clock_error, has_radio = 0.02, False
    stream = replace(ecg2.ChipMode(rate=RATE, channels=PORTS).stream, inputs=_PLAIN)

    def start(self):
        self._next = 0

    def encode(self, numbers, counters, millivolts):
        return [row.tobytes() for row in np.column_stack([millivolts, np.array(numbers) % TAGS, counters])]

    def decode(self, data):
        rows, runs = np.frombuffer(data).reshape(-1, 4), []
        for part in np.split(rows, np.flatnonzero(np.diff(rows[:, 3]) != 1) + 1):
            runs.append((int(part[0, 3]) - self._next, part[:, :3].astype(np.float32), []))
            self._next = int(part[-1, 3]) + 1
        return runs


SENSORS = {kind.__name__: kind for kind in (Bioplux, Bitalino, CountedText, PlainText, Biopac, Lsl, Ecg2)}


class LinkedSensor:
    """A `Device`. The link delays each frame a little, and does whatever its attributes say besides."""

    def __init__(self, kind, wearer, rng):
        self.kind, self.stream, self._wearer, self._rng = kind, kind.stream, wearer, rng
        self.is_plugged, self.is_open = True, False
        self.speed = math.inf  # The most that the link carries, as a share of the device's rate.
        self.buffer = math.inf  # Frames that can wait. Newer ones are dropped.
        self.to_lose, self.garbage = 0, b""
        self._delay = 0.004 if kind.has_radio else 0.0005
        self._taken = self._first = 0
        self.first_waits, self._is_starting = [], False  # For each opening, the seconds until a frame came.
        self._waiting, self._arrived, self._credit = deque(), b"", 0.0

    @property
    def backlog(self):
        return len(self._waiting) / RATE

    @property
    def is_readable(self):
        return self.is_open and (bool(self._arrived) or not self.is_plugged)

    def open(self):
        if not self.is_plugged:
            raise DeviceError("unplugged")
        self.is_open, self._first, self._is_starting = True, self._taken, True
        self.first_waits.append(0.0)
        self.kind.start()
        return 0

    def read(self):
        if not self.is_plugged:
            raise DeviceError("unplugged")
        data, self._arrived = self._arrived, b""
        return self.kind.decode(data)

    def close(self):
        self.is_open, self._arrived = False, b""
        self._waiting.clear()

    def advance(self, now, seconds):
        """Take the frames that are due, and pass on those that the link carries in so many `seconds`."""
        first = self._taken
        end = self._taken = max(first, int((now - self._rng.expovariate(1 / self._delay)) * self._wearer.pace))
        if not self.is_open or not self.is_plugged:
            return
        lost = min(self.to_lose, end - first)
        self.to_lose, first = self.to_lose - lost, first + lost
        if first < (end := min(end, first + self.buffer - len(self._waiting))):
            counters = range(first - self._first, end - self._first)
            self._waiting += self.kind.encode(range(first, end), counters, self._wearer.millivolts(first, end))
        self._credit = min(self._credit + self.speed * seconds * self._wearer.pace, len(self._waiting))
        count, self._credit = int(self._credit), self._credit % 1
        self._arrived += self.garbage + b"".join([self._waiting.popleft() for _ in range(count)])
        self.garbage = b""
        self._is_starting &= not count
        self.first_waits[-1] += seconds * self._is_starting
