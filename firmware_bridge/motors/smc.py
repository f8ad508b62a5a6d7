"""A DC motor on a Pololu Simple Motor Controller G2."""

from collections.abc import Sequence
from functools import partial

import msgspec

from firmware_bridge.device import DeviceError, Emulator, SettingError
from firmware_bridge.motors.controller import Controller, Question, Reading, Steps, Wiring
from firmware_bridge.motors.pololu import LineSettings, PololuLine, name_errors

EXIT_SAFE_START, STOP = b"\x83", b"\xe0"
COAST, BRAKE = b"\x92\x00", b"\x92\x20"
GET_ERRORS, GET_PAST_ERRORS = b"\xa1\x00", b"\xa1\x01"  # Reading the second clears it.
GET_LIMITS, GET_SPEED, GET_BRAKE = b"\xa1\x03", b"\xa1\x15", b"\xa1\x16"
GET_CURRENT = b"\xa1\x2c"
FULL_SPEED = 3200
SWITCH_INPUTS = {"rc1": 1 << 5, "rc2": 1 << 6, "an1": 1 << 7, "an2": 1 << 8}  # Their bits in GET_LIMITS.

_SAFE_START, _SERIAL, _TIMED_OUT, _SWITCH = 1 << 0, 1 << 2, 1 << 3, 1 << 4
_ANY_SWITCH = sum(SWITCH_INPUTS.values()) | 1 << 9  # The last is the kill switch of Pololu's own program.
_READINGS, _READ_AGAIN = 20, 0.025
_ERRORS = (
    *("safe start", "an invalid input channel", "a serial error", "a command time-out", "a limit or kill switch"),
    *("a low supply", "a high supply", "overheating", "a motor driver fault", "a high ERR line"),
)
_CURE_FOR_SILENCE = "Set the G2's input mode to Serial/USB and its serial mode to Binary, and check drive.crc."


def set_speed(speed: int) -> bytes:
    return bytes((0x86 if speed < 0 else 0x85, abs(speed) & 31, abs(speed) >> 5))


class Smc(Controller):
    Settings, example_place, max_outputs, is_servo = LineSettings, "/dev/ttyACM0", 1, False
    cure_for_timeout = (
        "In the Simple Motor Control Center G2, among the serial settings, enable the command timeout, "
        "set it to 0.1 s and apply the settings."
    )

    class JointSettings(msgspec.Struct):
        reverse: bool = False
        limit_switches: tuple[str, ...] = ()  # The inputs that mark the ends of travel.

        def __post_init__(self) -> None:
            if unknown := [name[:80] for name in self.limit_switches if name not in SWITCH_INPUTS]:
                raise SettingError(f"limit_switches has {unknown[0]!r}. Choose from: {', '.join(SWITCH_INPUTS)}.")

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self._duty, joint = wiring, 0.0, wiring.outputs[0].settings
        self._path, self._sign = wiring.place, -1 if joint.reverse else 1
        self._line = PololuLine(wiring, _CURE_FOR_SILENCE)
        self._halt = BRAKE if wiring.safe_state == "hold" else COAST
        self._expected = _SAFE_START  # The errors that are no news.
        self._travel_limits = sum(SWITCH_INPUTS[name] for name in set(joint.limit_switches))
        self._milliamperes = 0
        self._pushed = self._blocked = 0  # The last direction in which it ran, and one in which it is at its limit.

    @classmethod
    def emulator(cls) -> Emulator:
        from firmware_bridge.motors.emulators.smc import SmcEmulator

        return SmcEmulator()

    def open(self) -> Steps:
        self._line.open()
        # No command goes out before a board answers. An old serial error stays until safe start is left.
        self._expected = (yield from self._line.answer(GET_ERRORS)) & _SERIAL
        self._milliamperes = yield from self._line.answer(GET_CURRENT)
        self.lock()

    def engage(self) -> Steps:
        """Safe start is not left routinely, or the motor would restart as soon as a fault cleared."""
        self._leave_safe_start()
        self._judge(0, (yield from self._line.answer(GET_ERRORS)))

    def move(self, values: Sequence[float]) -> bytes:
        direction = (values[0] > 0) - (values[0] < 0)
        self._pushed, self._blocked = direction or self._pushed, self._blocked if direction == self._blocked else 0
        self._duty = 0.0 if self._blocked else min(max(values[0], -1.0), 1.0)
        return self._line.send(set_speed(round(self._sign * self._duty * FULL_SPEED)))

    def make_safe(self) -> bytes:
        self._duty = 0.0
        return self._line.send(self._halt)

    def lock(self) -> bytes:
        self._duty = 0.0
        self._expected |= _SAFE_START
        return self._line.send(self._halt, STOP)  # STOP alone would obey the board's deceleration limit.

    def is_safe(self) -> Question:
        self._line.open()
        yield from self._line.answer(GET_ERRORS)
        self.lock()
        for _ in range(_READINGS):
            if not (yield from self._line.answer(GET_SPEED)):
                return True
            yield _READ_AGAIN
        return False

    def poll(self) -> None:
        if self._line.is_awaiting:
            return
        self._line.ask(GET_CURRENT, partial(setattr, self, "_milliamperes"))
        if self._travel_limits:
            errors: list[int] = []
            self._line.ask(GET_ERRORS, errors.append)
            self._line.ask(GET_PAST_ERRORS, errors.append)
            self._line.ask(GET_LIMITS, partial(self._judge_with_limits, self._expected, errors))
        else:
            judge = partial(self._judge, self._expected)
            self._line.ask(GET_PAST_ERRORS, judge)
            self._line.ask(GET_ERRORS, judge)

    def listen(self, now: float) -> None:
        self._line.listen(now)

    def readings(self) -> list[Reading]:
        return [Reading(current=self._milliamperes / 1000)] if self._line.is_trusted else []

    def _targets(self) -> list[float]:
        return [self._duty]

    def close(self) -> None:
        self._line.close()

    def coasts(self) -> Question:
        """Its stored choice shows while it has an error, as it has in safe start."""
        return not (yield from self._line.answer(GET_BRAKE))

    def _leave_safe_start(self, excused: int = 0) -> None:
        self._line.send(self._halt, EXIT_SAFE_START)
        excused, self._expected = excused | self._expected, 0
        self._line.ask(GET_PAST_ERRORS, partial(self._judge, excused))

    def _judge_with_limits(self, expected: int, errors: list[int], limits: int) -> None:
        """A travel limit and a kill switch share an error bit. Only the kill switch's lasts once the motor stands."""
        (present, past), switches = errors, limits & _ANY_SWITCH
        is_at_limit = past & _SWITCH and not present & _SWITCH and switches and not switches & ~self._travel_limits
        self._judge(expected | (_SWITCH | _SAFE_START if is_at_limit else 0), present | past)
        if is_at_limit and not self._expected:  # It may have been locked since the question.
            self._duty, self._blocked = 0.0, self._pushed
            self._leave_safe_start(excused=_SWITCH | _SAFE_START)

    def has_timed_out(self) -> Question:
        """Pololu's guide leaves open whether the question itself clears the present error, so both are read."""
        present = yield from self._line.answer(GET_ERRORS)
        self._judge(self._expected | _TIMED_OUT | _SAFE_START, present)
        return bool((present | (yield from self._line.answer(GET_PAST_ERRORS))) & _TIMED_OUT)

    def _judge(self, expected: int, errors: int) -> None:
        if errors := errors & ~expected:
            causes = errors & ~_SAFE_START or errors  # Safe start follows every other error.
            cure = "The driver was held up." if causes == _TIMED_OUT else "Check its supply, wiring and switches."
            raise DeviceError(f"The motor controller on {self._path} reports {name_errors(causes, _ERRORS)}. {cure}")
