"""A device that prints lines of numbers. Its channels and its rate are found by listening."""

import time
from itertools import accumulate, pairwise
from typing import Annotated

import msgspec

from firmware_bridge.device import (
    Device,
    DeviceError,
    Emulator,
    Gain,
    Input,
    Run,
    SettingError,
    Stream,
    Volts,
    usable_names,
)
from firmware_bridge.emulation import Playback
from firmware_bridge.rate import measure_rate
from firmware_bridge.serial_port import SerialPort
from firmware_bridge.serial_text.codec import MODULUS, LineDecoder, LineLayout, LineSplitter, parse

_GUESSED_RATE = 1000
_MIN_RATE = 100
_USUAL_RATES = (100, 125, 128, 200, 250, 256, 400, 500, 512, 800, 1000, 1024, 1500, 2000, 2048, 2500, 4000, 5000, 8000)
_RESONATOR = 0.01  # An Uno has a ceramic resonator, which is good to about half of this.
_ROUNDING = 0.01  # A measured rate this near to a usual one is taken to be that.
_FIRST_LINE = 4.0  # Opening its port resets an Arduino, whose boot loader then takes up to 2 s.
_WHOLE_LINE_AFTER = 0.05  # Of silence.
_NEW_START_AFTER = 1.2  # Of silence. What came before it was left in the adapter from before the reset.
# A few lines and then a pause are leftovers too, or a banner. They say nothing of the rate.
_FEW_LINES, _PAUSE = 128, 0.15
_LOOK, _MEASURE = 0.25, 1.5
_ENOUGH_LINES = 200

Arrival = tuple[float, list[bytes]]


class TextSettings(msgspec.Struct, frozen=True):
    rate: float | None = None  # None is measured.
    channels: tuple[int, ...] = ()  # Empty is all.
    baud: Annotated[int, msgspec.Meta(ge=300, le=12_000_000)] = 115_200
    counter: Annotated[int, msgspec.Meta(ge=0, le=1000)] | None = None
    bits: int | None = None  # If given, the numbers are a converter's codes, and become mV.
    vcc: Volts = 5.0
    gain: Gain = 1.0

    def __post_init__(self) -> None:
        if self.bits is not None and not 4 <= self.bits <= 24:
            raise SettingError(f"bits is {self.bits}, but must be 4-24.")

    @property
    def conversion(self) -> tuple[float, float]:
        """A sample is value * scale + offset."""
        span = self.vcc * 1000 / self.gain
        return (span / 2**self.bits, -span / 2) if self.bits else (1, 0)

    def input(self, number: int, unit: str = "", name: str | None = None) -> Input:
        if not self.bits:
            return Input(number, unit, name=name)
        scale, offset = self.conversion
        return Input(number, "mV", (offset + 0.5 * scale, offset + (2**self.bits - 1.5) * scale), name)


class TextDevice(Device):
    Settings, example_place = TextSettings, "/dev/ttyACM0"
    title, usual_rates = "Serial text", (250, 500, 1000, 2000)

    def __init__(self, path: str, mode: TextSettings) -> None:
        inputs = tuple(map(mode.input, mode.channels or (1,)))
        rate, is_stated = mode.rate or _GUESSED_RATE, mode.rate is not None
        self._tolerance = _RESONATOR if is_stated else _RESONATOR + _ROUNDING
        self.stream = Stream(rate, inputs, 1, is_stated, is_guess=True, tolerance=self._tolerance)
        self._path, self._mode = path, mode
        self._port: SerialPort | None = None
        self._backlog: list[Run] = []

    @classmethod
    def emulator(cls, playback: Playback) -> Emulator:
        from firmware_bridge.serial_text.emulator import TextEmulator

        return TextEmulator(playback)

    def open(self) -> int:
        mode = self._mode
        self._port = port = SerialPort(self._path, mode.baud)
        self._splitter = LineSplitter(starts_midline=bool(port.connect_seconds) or port.wait(_WHOLE_LINE_AFTER))
        arrivals, steady_from = self._listen(port)
        parsed = list(filter(None, (parse(line) for _, lines in arrivals for line in lines)))
        layout = LineLayout.of((shape for shape, _ in parsed), mode.counter)
        numbers, fields = self._pick(layout)
        self._check(layout, [values for shape, values in parsed if shape == layout.shape], len(parsed))
        self._decoder = LineDecoder(layout, fields, *mode.conversion)
        batches = [self._decoder.feed(lines) for _, lines in arrivals]
        self._backlog = [run for runs in batches for run in runs]
        counts = list(accumulate(sum(lost + len(samples) for lost, samples, _ in runs) for runs in batches))
        first = min(max(steady_from, counts.count(0)), len(counts) - 2)  # Banners come before the first sample.
        rate = mode.rate or self._nominal(measure_rate(counts[first:], [at for at, _ in arrivals[first:]]))
        labels, units = ([layout.shape[field][part].decode(errors="replace") for field in fields] for part in (0, 1))
        inputs = tuple(map(mode.input, numbers, units, usable_names(labels)))
        modulus = 1 if layout.counter is None else MODULUS
        self.stream = Stream(rate, inputs, modulus, mode.rate is not None, tolerance=self._tolerance)
        return port.fd

    def read(self) -> list[Run]:
        assert self._port is not None
        runs = self._decoder.feed(self._splitter.feed(self._port.read()))
        if self._backlog:
            runs, self._backlog = self._backlog + runs, []
        return runs

    def close(self) -> None:
        if self._port is not None:
            self._port.close()
            self._port = None

    def _listen(self, port: SerialPort) -> tuple[list[Arrival], int]:
        """Return the first stretch of lines that is long enough to judge by, and where it begins to flow steadily."""
        arrivals: list[Arrival] = []
        heard, numeric, steady_from, needed = b"", 0, 0, _LOOK if self._mode.rate else _MEASURE
        deadline = time.monotonic() + port.connect_seconds + _FIRST_LINE + needed
        while (left := deadline - time.monotonic()) > 0 and port.wait(left):
            data, now = port.read(), time.monotonic()
            silence = now - arrivals[-1][0] if arrivals else 0
            if silence > _NEW_START_AFTER:
                arrivals, numeric = [], 0
            if silence > _PAUSE and numeric < _FEW_LINES:
                steady_from = len(arrivals)
                self._splitter.interrupt()
            heard, lines = (heard + data)[-60:], self._splitter.feed(data)
            numeric += sum(parse(line) is not None for line in lines)
            if numeric:
                arrivals.append((now, lines))
            is_enough = self._mode.rate and numeric >= _ENOUGH_LINES
            if is_enough or (numeric >= 5 and now - arrivals[steady_from][0] >= needed):
                if 2 * numeric < sum(len(lines) for _, lines in arrivals):
                    break  # Noise holds a number now and then.
                return arrivals, steady_from
        raise DeviceError(f"{self._path} {self._explain(heard, 2 * numeric > sum(len(a[1]) for a in arrivals))}")

    def _explain(self, heard: bytes, is_numeric: bool) -> str:
        if not heard:
            return "opens, but sends nothing. Check that it is the right port, and that the board's sketch runs."
        if is_numeric:
            return f"sends only a few lines. Detection needs {_MIN_RATE} a second: remove the sketch's delay."
        if not heard.isascii() or b"\0" in heard:
            return f"sends no text at {self._mode.baud} baud. Set source.baud as in the sketch, or check source.kind."
        return f"sends {heard.decode()!r}, and no lines of numbers. Print one line for each sample, such as 512,498."

    def _pick(self, layout: LineLayout) -> tuple[tuple[int, ...], list[int]]:
        """Return the channels' numbers, and their fields."""
        signals = layout.signals
        numbers = self._mode.channels or tuple(range(1, len(signals) + 1))
        if (layout.counter or 0) >= len(layout.shape) or not signals:
            raise DeviceError(f"The lines on {self._path} have {len(layout.shape)} numbers. Check source.counter.")
        if max(numbers) > len(signals):
            raise DeviceError(
                f"The lines on {self._path} have {len(signals)} channels, but channel {max(numbers)} is asked for. "
                "Check source.channels and source.names."
            )
        return numbers, [signals[number - 1] for number in numbers]

    def _check(self, layout: LineLayout, rows: list[list[float]], lines: int) -> None:
        """`rows` are those of the `lines` that have the layout."""
        if len(rows) < 0.6 * lines:
            raise DeviceError(
                f"The lines on {self._path} differ in their labels, or in how many numbers they have. "
                "Print all of a sample's channels on one line, such as a:512,b:498."
            )
        if (field := layout.counter) is not None:
            steps = [(after[field] - before[field]) % MODULUS for before, after in pairwise(rows)]
            if 2 * steps.count(1) <= len(steps):  # Noise also rises by one now and then.
                raise DeviceError(
                    f"Field {field + 1} of the lines on {self._path} does not count up by one. "
                    "Set source.counter to the field that does, or to 0."
                )

    def _nominal(self, measured: float) -> float:
        # The rate of the last time comes first, so that a replugged device continues its session.
        for rate in (*([] if self.stream.is_guess else [self.stream.rate]), *_USUAL_RATES):
            if abs(measured / rate - 1) < (1.5 * _ROUNDING if rate == self.stream.rate else _ROUNDING):
                return rate
        if measured < _MIN_RATE:
            raise DeviceError(
                f"{self._path} sends {measured:.0f} lines a second, but detection needs {_MIN_RATE}, and 1000 for "
                "raw EMG. Remove the sketch's delay, or use a timer as emgrt's own sketch does."
            )
        return round(measured)
