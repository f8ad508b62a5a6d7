"""The Ability Hand's six motors, as joints."""

import math
from collections.abc import Generator, Sequence
from statistics import fmean
from typing import Literal, NamedTuple, get_args

import msgspec

from firmware_bridge.device import DeviceError, Emulator, SettingError
from firmware_bridge.motors.ability.codec import POSITION, READ_ONLY, VOLTAGE, Reply, decode, encode
from firmware_bridge.motors.approach import Approach, check_angles, held
from firmware_bridge.motors.controller import Controller, Output, Question, Reading, Steps, Wiring
from firmware_bridge.motors.framing import Unframer
from firmware_bridge.motors.line import LOOK_AGAIN, Baud, Line

Digit = Literal["index", "middle", "ring", "little", "thumb", "rotator"]

_DIGITS = get_args(Digit)
_TIMEOUT = 0.3
_ROUNDING = 1e-9
_STILL, _READINGS, _READ_AGAIN = 0.5, 16, 0.05  # Degrees, and seconds.
_CURE_FOR_SILENCE = "Switch it on, check drive.baud, and send it We16, We46 and We47 from PSYONIC's app."


class DigitSettings(msgspec.Struct):
    digits: tuple[Digit, ...] = ()  # The motors that move as this joint.
    angles: tuple[float, float] = (0, 100)
    reverse: bool = False


class _Motor(NamedTuple):
    number: int
    joint: int
    opened: float
    span: float

    def value(self, angles: Sequence[float]) -> float:
        return (angles[self.number] - self.opened) / self.span


class AbilityHand(Controller):
    """Its own control stays off for as long as commands come, so even `limp` is a command: one for no voltage."""

    JointSettings, example_place, max_outputs, is_servo = DigitSettings, "/dev/ttyUSB0", 6, True
    cure_for_timeout = ""
    _timeout_risk = (
        "An Ability Hand does not stop by itself. 0.3 s after the driver ends, dies or is unplugged, it returns to "
        "its own control, and its fingers may then move."
    )

    class Settings(msgspec.Struct):
        baud: Baud = 460_800

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self._by_joint = wiring, _assign_motors(wiring.outputs)
        self._motors = [motor for motors in self._by_joint for motor in motors]
        self._line, self._unframer = Line(wiring, _CURE_FOR_SILENCE, wiring.settings.baud), Unframer()
        self._reply: Reply | None = None
        self._goals: list[float] | None = None  # Each motor's angle, or None while they get no voltage.
        self._approaches: list[Approach] = []
        self._unclosed: dict[int, float] = {}  # The value of each joint that has not closed since it was limp or held.
        self._is_engaged = self._is_holding = self._has_lapsed = self._has_sent = self._is_answered = False
        self._lapses_at = math.inf

    @classmethod
    def emulator(cls) -> Emulator:
        from firmware_bridge.motors.emulators.ability import AbilityEmulator

        return AbilityEmulator()

    def open(self) -> Steps:
        """It only reads, which leaves the hand under its own control."""
        self._line.open()
        self._goals = self._reply = None
        self._is_engaged, self._has_lapsed, self._lapses_at = False, False, math.inf
        self._send(encode(READ_ONLY))
        yield from self._next_reply()

    def has_timed_out(self) -> Question:
        """The hand does not tell, so this goes by the gaps between commands."""
        yield LOOK_AGAIN
        has_lapsed, self._has_lapsed = self._has_lapsed, False
        return has_lapsed

    def engage(self) -> None:
        self._is_engaged = True

    def move(self, values: Sequence[float]) -> bytes:
        if self._reply is None or self._has_lapsed or not self._line.is_trusted:
            return self._relax()
        if self._goals is None or self._is_holding:
            angles = self._goals or self._reply.angles
            self._unclosed = {j: max(each.value(angles) for each in motors) for j, motors in enumerate(self._by_joint)}
        self._unclosed = {j: values[j] for j, last in self._unclosed.items() if values[j] <= last + _ROUNDING}
        if self._goals is None:
            self._goals = list(self._reply.angles)  # A motor of no joint stays there.
            self._approaches = [Approach(motor.value(self._goals), self._line.now) for motor in self._motors]
        for motor, approach in zip(self._motors, self._approaches, strict=True):
            value = values[motor.joint]
            if motor.joint in self._unclosed:  # One joint's digits may stand apart, and none may close unasked.
                value = min(value, motor.value(self._goals))
            self._goals[motor.number] = motor.opened + motor.span * approach.goal(value, self._line.now)
        self._is_holding = False
        return self._send(encode(POSITION, self._goals))

    def make_safe(self) -> bytes:
        if self.wiring.safe_state == "open" and self._is_engaged:
            return self.move([0.0] * len(self.wiring.outputs))
        if self.wiring.safe_state == "limp" or self._goals is None or self._reply is None or not self._line.is_trusted:
            return self._relax()
        for motor in () if self._is_holding else self._motors:
            value = held(motor.value(self._goals), motor.value(self._reply.angles))
            self._goals[motor.number] = motor.opened + motor.span * value
        self._is_holding = True
        return self._send(encode(POSITION, self._goals))

    def is_safe(self) -> Question:
        if not self._line.is_trusted:
            yield from self.open()
        before = None
        for _ in range(_READINGS):
            self.make_safe()
            angles = (yield from self._next_reply()).angles
            if before and max(abs(a - b) for a, b in zip(angles, before, strict=True)) < _STILL:
                return True
            before = angles
            yield _READ_AGAIN
        return False

    def poll(self) -> None:
        if self._has_lapsed:
            self._is_engaged = False
            raise DeviceError(
                f"The Ability Hand on {self.wiring.place} has had a time-out, and may have moved by itself. "
                "The driver was held up."
            )

    def listen(self, now: float) -> None:
        if now >= self._lapses_at:
            self._goals, self._has_lapsed, self._lapses_at = None, True, math.inf
        if self._has_sent:
            self._lapses_at, self._has_sent = now + _TIMEOUT if self._goals else math.inf, False
        for reply in filter(None, map(decode, self._unframer.feed(self._line.receive(now)))):
            self._reply, self._is_answered = reply, True
            self._line.note_answer()
        self._line.check_silence("The Ability Hand")

    def readings(self) -> list[Reading]:
        if (reply := self._reply) is None or not self._line.is_trusted:
            return []
        return [
            Reading(
                fmean(motor.value(reply.angles) for motor in motors),
                max(abs(reply.currents[motor.number]) for motor in motors),
                max((reply.touch[motor.number] for motor in motors if motor.number < len(reply.touch)), default=None),
            )
            for motors in self._by_joint
        ]

    def close(self) -> None:
        self._line.close()

    def _targets(self) -> list[float]:
        angles = self._goals or (self._reply.angles if self._reply and self.wiring.safe_state == "hold" else None)
        if angles is None:
            return [0.0] * len(self._by_joint)
        return [min(max(0.0, *[motor.value(angles) for motor in motors]), 1.0) for motors in self._by_joint]

    def _relax(self) -> bytes:
        self._goals = None
        return self._send(encode(VOLTAGE, [0] * len(_DIGITS))) if self._reply else b""

    def _send(self, data: bytes) -> bytes:
        self._has_sent = True
        self._line.expect_answer()
        return self._line.write(data)

    def _next_reply(self) -> Generator[float, None, Reply]:
        self._is_answered = False
        while not self._is_answered or self._reply is None:
            yield LOOK_AGAIN
        return self._reply


def _assign_motors(outputs: Sequence[Output]) -> list[list[_Motor]]:
    """A joint has its own output's motor. The only joint, on output 0, closes the whole hand."""
    by_joint, taken = [], set()
    for joint, (output, settings, _) in enumerate(outputs):
        check_angles(settings.angles, 100)
        opened, closed = settings.angles[::-1] if settings.reverse else settings.angles
        digits = settings.digits or (_DIGITS[:-1] if len(outputs) == 1 and not output else [_DIGITS[output]])
        for digit in digits:
            if digit in taken:
                raise SettingError(f"digits gives the {digit} to two joints. Set `digits` for each joint.")
            taken.add(digit)
        by_joint.append([_Motor(_DIGITS.index(digit), joint, opened, closed - opened) for digit in digits])
    return by_joint
