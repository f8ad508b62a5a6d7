"""A DC motor on a Pololu Simple Motor Controller G2."""

from collections.abc import Sequence
from functools import partial

from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Steps, Wiring
from firmware_bridge.motors.pololu import Answer, Line, name_errors

EXIT_SAFE_START, STOP = b"\x83", b"\xe0"
COAST, BRAKE = b"\x92\x00", b"\x92\x20"
GET_ERRORS, GET_PAST_ERRORS = b"\xa1\x00", b"\xa1\x01"  # Reading the second clears it.
FULL_SPEED = 3200

_SAFE_START, _SERIAL, _TIMED_OUT = 1 << 0, 1 << 2, 1 << 3
_ERRORS = (
    *("safe start", "an invalid input channel", "a serial error", "a command time-out", "a limit or kill switch"),
    *("a low supply", "a high supply", "overheating", "a motor driver fault", "a high ERR line"),
)
_CURE_FOR_SILENCE = "Set the G2's input mode to Serial/USB and its serial mode to Binary, and check drive.crc."
_CURE_FOR_TIMEOUT = (
    "In the Simple Motor Control Center G2, among the serial settings, enable the command timeout, "
    "set it to 0.1 s and apply the settings."
)


def set_speed(speed: int) -> bytes:
    return bytes((0x86 if speed < 0 else 0x85, abs(speed) & 31, abs(speed) >> 5))


class Smc:
    def __init__(self, wiring: Wiring) -> None:
        self.values: Sequence[float] = [0.0]
        self._path, self._sign = wiring.path, wiring.outputs[0].sign
        self._line = Line(wiring, _CURE_FOR_SILENCE)
        self._halt = BRAKE if wiring.safe_state == "hold" else COAST
        self._expected = _SAFE_START  # The errors that are no news.

    def connect(self) -> Steps:
        self._line.open()
        # No command goes out before a board answers. An old serial error stays until safe start is left.
        self._expected = (yield from self._line.answer(GET_ERRORS)) & _SERIAL
        self.lock()
        yield from self._line.prove_timeout(self._has_timed_out, _CURE_FOR_TIMEOUT)

    def engage(self) -> Steps:
        """Safe start is left here and nowhere else, or the motor would restart as soon as a fault cleared."""
        self._line.send(self._halt, EXIT_SAFE_START)
        expected, self._expected = self._expected, 0
        self._line.ask(GET_PAST_ERRORS, partial(self._judge, expected))
        self._judge(0, (yield from self._line.answer(GET_ERRORS)))

    def move(self, values: Sequence[float]) -> bytes:
        self.values = [min(max(values[0], -1.0), 1.0)]
        return self._line.send(set_speed(round(self._sign * self.values[0] * FULL_SPEED)))

    def make_safe(self) -> bytes:
        self.values = [0.0]
        return self._line.send(self._halt)

    def lock(self) -> bytes:
        self.values = [0.0]
        self._expected |= _SAFE_START
        return self._line.send(self._halt, STOP)  # STOP alone would obey the board's deceleration limit.

    def ask_errors(self) -> None:
        if not self._line.is_awaiting:
            judge = partial(self._judge, self._expected)
            self._line.ask(GET_PAST_ERRORS, judge)
            self._line.ask(GET_ERRORS, judge)

    def listen(self, now: float) -> None:
        self._line.listen(now)

    def close(self) -> None:
        self._line.close()

    def _has_timed_out(self) -> Answer:
        """Pololu's guide leaves open whether the question itself clears the present error, so both are read."""
        present = yield from self._line.answer(GET_ERRORS)
        self._judge(self._expected | _TIMED_OUT, present)
        return (present | (yield from self._line.answer(GET_PAST_ERRORS))) & _TIMED_OUT

    def _judge(self, expected: int, errors: int) -> None:
        if errors := errors & ~expected:
            causes = errors & ~_SAFE_START or errors  # Safe start follows every other error.
            cure = "The driver was held up." if causes == _TIMED_OUT else "Check its supply, wiring and switches."
            raise DeviceError(f"The motor controller on {self._path} reports {name_errors(causes, _ERRORS)}. {cure}")
