"""Servos on a Pololu Maestro."""

from collections.abc import Generator, Sequence

from firmware_bridge.device import DeviceError, Emulator
from firmware_bridge.motors.controller import Controller, Output, Question, Steps, UnsafeBoard, Wiring
from firmware_bridge.motors.pololu import LineSettings, PololuLine, name_errors
from firmware_bridge.motors.pulses import Easing, PulseSettings

GET_ERRORS, GO_HOME = b"\xa1", b"\xa2"
NO_PULSES = 0

_TIMED_OUT = 1 << 5
_ERRORS = (
    *("a garbled byte", "an overrun", "a full buffer", "a wrong CRC", "an unknown command", "a serial time-out"),
    *("a script's stack", "a script's call stack", "a script's program counter"),
)
_PERIOD = 0.025  # A little over the time between a servo's pulses.
_NUDGE, _NEAR = 8, 100  # In quarters of a microsecond, like all pulses here.
_READINGS = 20
_CURE_FOR_SILENCE = "Use its Command Port, and let `emgrt doctor --motor` set its serial mode and CRC."
_HOME_SETTINGS = {"limp": "Off", "hold": "Ignore", "open": "Go to, with the open position"}


def set_target(channel: int, pulse: int) -> bytes:
    return bytes((0x84, channel, pulse & 127, pulse >> 7))


def get_position(channel: int) -> bytes:
    return bytes((0x90, channel))


class Maestro(Controller):
    Settings, example_place, is_servo = LineSettings, "/dev/ttyACM0", True
    JointSettings = PulseSettings
    cure_for_timeout = "Set it to 0.1 s with `emgrt doctor --motor`, or in the Maestro Control Center."

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self._outputs = wiring, wiring.outputs
        self._line = PololuLine(wiring, _CURE_FOR_SILENCE)
        self._pulses = [NO_PULSES] * len(wiring.outputs)
        self._is_home_checked = False
        self._easings = [Easing() for _ in wiring.outputs]

    @classmethod
    def emulator(cls) -> Emulator:
        from firmware_bridge.motors.emulators.maestro import MaestroEmulator

        return MaestroEmulator()

    def _targets(self) -> list[float]:
        return [output.settings.value(pulse / 4) for output, pulse in zip(self._outputs, self._pulses, strict=True)]

    def open(self) -> Steps:
        self._line.open()
        self._is_home_checked = False
        yield from self._line.answer(GET_ERRORS)  # Those of the past. No command goes out before a Maestro answers.
        if self.wiring.safe_state == "limp":
            self.make_safe()

    def has_timed_out(self) -> Question:
        errors = yield from self._line.answer(GET_ERRORS)
        self._judge(errors & ~_TIMED_OUT)
        if errors:
            self._pulses = yield from self._read_pulses()
        return bool(errors)

    def engage(self) -> Steps:
        """Check that the board's own reaction to a time-out is the safe state. Only a servo with pulses shows it."""
        if self._is_home_checked:
            return
        self._send([self._probe(output, pulse) for output, pulse in zip(self._outputs, self._pulses, strict=True)])
        yield _PERIOD
        before = yield from self._read_pulses()
        self._line.send(GO_HOME)
        yield _PERIOD
        for output, probe, home in zip(self._outputs, before, (yield from self._read_pulses()), strict=True):
            self._check_home(output, probe, home)
        self._is_home_checked = True
        self.make_safe()

    def move(self, values: Sequence[float]) -> bytes:
        wanted = zip(self._outputs, self._easings, values, strict=True)
        return self._send([NO_PULSES if easing.skips(value) else _pulse(each, value) for each, easing, value in wanted])

    def make_safe(self) -> bytes:
        if self.wiring.safe_state == "limp":
            for output, easing, pulse in zip(self._outputs, self._easings, self._pulses, strict=True):
                easing.go_limp(output.settings, pulse / 4)
            return self._send([NO_PULSES] * len(self._outputs))
        if self.wiring.safe_state == "open" and self._is_home_checked:
            return self.move([0] * len(self._outputs))
        # A board that fell silent may come back with its servos off, and the old pulses would close the hand.
        return self._send(self._pulses) if self._line.is_trusted else b""

    def is_safe(self) -> Question:
        was_lost = not self._line.is_trusted
        self._line.open()
        yield from self._line.answer(GET_ERRORS)
        if was_lost and self.wiring.safe_state != "limp":
            self._pulses = yield from self._read_pulses()
        self.make_safe()
        before = None
        for _ in range(_READINGS):
            found = yield from self._read_pulses()
            if not any(found) if self.wiring.safe_state == "limp" else found == before:
                return True
            before = found
            yield _PERIOD
        return False

    def poll(self) -> None:
        if not self._line.is_awaiting:
            self._line.ask(GET_ERRORS, self._judge)

    def listen(self, now: float) -> None:
        self._line.listen(now)

    def close(self) -> None:
        self._line.close()

    def _send(self, pulses: list[int]) -> bytes:
        self._pulses = pulses
        return self._line.send(*[set_target(o.number, pulse) for o, pulse in zip(self._outputs, pulses, strict=True)])

    def _read_pulses(self) -> Generator[float, None, list[int]]:
        pulses = []
        for output in self._outputs:
            pulses.append((yield from self._line.answer(get_position(output.number))))
        return pulses

    def _judge(self, errors: int) -> None:
        if errors:
            cure = "The driver was held up." if errors == _TIMED_OUT else "Check its cable, drive.crc and each output."
            raise DeviceError(f"The Maestro on {self.wiring.place} reports {name_errors(errors, _ERRORS)}. {cure}")

    def _probe(self, output: Output, found: int) -> int:
        """A hair from open, so that going there differs from staying."""
        if self.wiring.safe_state == "limp":
            return _pulse(output, 0)
        if self.wiring.safe_state == "hold" and abs(found - _pulse(output, 0)) >= _NUDGE and found:
            return found
        return _pulse(output, 0) + (_NUDGE if output.settings.pulses[1] > output.settings.pulses[0] else -_NUDGE)

    def _check_home(self, output: Output, probe: int, home: int) -> None:
        safe_state = self.wiring.safe_state
        reaction = "limp" if home == NO_PULSES else "hold" if home == probe else "open"
        if reaction != safe_state or (reaction == "open" and abs(home - _pulse(output, 0)) > _NEAR):
            does = {"limp": "go limp", "hold": "hold", "open": f"go to {home / 4:g} us"}[reaction]
            raise UnsafeBoard(
                f"If the driver died, servo {output.number} on {self.wiring.place} would {does}, but drive.safe_state "
                f"is {safe_state}. Let `emgrt doctor --motor` set its 'On startup or error' "
                f"to {_HOME_SETTINGS[safe_state]}. Or change drive.safe_state."
            )


def _pulse(output: Output, value: float) -> int:
    return round(4 * float(output.settings.pulse(value)))
