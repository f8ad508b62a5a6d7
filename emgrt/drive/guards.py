"""Stands between the driver and a plug-in. What it raises, a wait, and a value out of range each become a latch."""

import inspect
import logging
import math
import os
import signal
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from emgrt import registry
from emgrt.drive.schemes.base import STOP, Scheme, Signals, Wish, Wishes
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Controller, Question, Reading, Steps

log = logging.getLogger(__name__)

_OPEN_SECONDS = 2.0  # No motor moves meanwhile.
_MAX_PROCEDURE = 10.0
_MAX_ALARMS = 10
_TOO_LATE = "it did not return in time"


class PlugInError(DeviceError):
    """Its message names the plug-in."""


class Hang(BaseException):
    """No Exception, so that a plug-in's own retries do not catch it."""


class Guard:
    """An alarm ends Python's loops and waits. If compiled code ignores it, the board's own time-out stops the motor."""

    def __init__(self, group: registry.Group, name: str, seconds: float) -> None:
        self.has_hung, self._alarms = False, 0
        self._group, self._name, self._seconds = group, name, seconds

    def __call__(self, call: Callable[[], Any], seconds: float = 0) -> Any:
        handler, timer = signal.signal(signal.SIGALRM, self._interrupt), (0.0, 0.0)
        self._alarms = 0
        try:
            try:
                timer = signal.setitimer(signal.ITIMER_REAL, seconds or self._seconds, self._seconds)
                result = call()
            finally:
                signal.setitimer(signal.ITIMER_REAL, *timer)
            if self._alarms:  # It caught the alarm.
                raise Hang(_TOO_LATE)
            return result
        except DeviceError as error:
            raise PlugInError(f"{self._name}: {error}") from None
        except BaseException as error:
            raise PlugInError(registry.blame(self._group, self._name, error)) from None
        finally:
            signal.signal(signal.SIGALRM, handler)

    def _interrupt(self, *_: object) -> None:
        self.has_hung, self._alarms = True, self._alarms + 1
        if self._alarms > _MAX_ALARMS:  # The boards have timed out, and an unclean end latches the next start.
            os.write(2, f"Error: The {self._group[:-1]} plug-in {self._name} hangs, and cannot be stopped.\n".encode())
            os._exit(1)
        raise Hang(_TOO_LATE)


class GuardedScheme(Scheme):
    """Its wishes count only once a muscle has contracted, so that arming moves nothing."""

    def __init__(self, guard: Guard, build: Callable[[], Scheme], joints: Sequence[str], grips: Sequence[str]) -> None:
        self._guard, self._build, self._joints, self._grips = guard, build, joints, grips
        self._scheme: Scheme | None = None
        self._has_contracted = False

    def step(self, signals: Signals) -> Wishes:
        self._has_contracted |= True in signals.active
        wishes: Wishes = self._guard(lambda: self._step(signals))
        return wishes if self._has_contracted else STOP

    def _step(self, signals: Signals) -> Wishes:
        self._scheme = self._scheme or self._build()
        if not isinstance(wishes := self._scheme.step(signals), Mapping):
            return self._checked(wishes)
        if unknown := [joint for joint in wishes if joint not in self._joints]:
            raise ValueError(f"it has a wish for {unknown[0]!r}, but its joints are {', '.join(self._joints)}")
        return {joint: self._checked(wish) for joint, wish in wishes.items()}

    def _checked(self, wish: object) -> Wish:
        if not isinstance(wish, Wish):
            raise TypeError(f"step must return a Wish, or one for each joint by name, not {type(wish).__name__}")
        if wish.grip is not None and wish.grip not in (*self._grips, *self._joints):
            raise ValueError(f"there is no grip {wish.grip!r}")
        position, speed = _within("position", wish.position, 0, 1), _within("speed", wish.speed, -1, 1) or 0.0
        return Wish(position, speed, wish.grip, bool(wish.next_grip and self._grips))


class GuardedController(Controller):
    """One that has hung gets one order to lock. It then hears nothing until `open`, so its board times out."""

    def __init__(self, guard: Guard, controller: Controller) -> None:
        self.wiring, self.is_servo = controller.wiring, bool(controller.is_servo)
        self._guard, self._controller, self._outputs = guard, controller, len(controller.wiring.outputs)
        self._is_open = False

    def open(self) -> Steps:
        self.close()
        self._is_open, self._guard.has_hung = True, False
        yield from self._procedure(self._controller.open, _OPEN_SECONDS)
        self._call(self._check_motor_kind)

    def has_timed_out(self) -> Question:
        return _is_true((yield from self._procedure(self._controller.has_timed_out)))

    def engage(self) -> Steps:
        yield from self._procedure(self._controller.engage)

    def is_safe(self) -> Question:
        return _is_true((yield from self._procedure(self._controller.is_safe)))

    def move(self, values: Sequence[float]) -> bytes | None:
        return self._command(lambda: self._controller.move(list(values)))

    def make_safe(self) -> bytes | None:
        return self._command(self._controller.make_safe)

    def lock(self) -> bytes | None:
        try:
            return self._command(self._controller.lock)
        except PlugInError as error:
            log.error("%s", error)
            return self.make_safe()
        finally:
            if self._guard.has_hung:
                self.close()

    def poll(self) -> None:
        self._command(self._controller.poll)

    def listen(self, now: float) -> None:
        self._command(lambda: self._controller.listen(now))

    def readings(self) -> Sequence[Reading]:
        return self._call(self._checked_readings) or ()

    def close(self) -> None:
        try:
            self._call(self._controller.close)
        except PlugInError:
            pass
        finally:
            self._is_open = False

    def _call(self, call: Callable[[], Any], seconds: float = 0) -> Any:
        return self._guard(call, seconds) if self._is_open else None

    def _command(self, call: Callable[[], Any]) -> bytes | None:
        def at_once() -> bytes | None:
            if inspect.isgenerator(sent := call()):
                raise TypeError(f"{sent.__name__} must act at once, and cannot be a generator")
            return sent if isinstance(sent, bytes) else None

        sent: bytes | None = self._call(at_once)
        return sent

    def _procedure(self, start: Callable[[], Any], seconds: float = 0) -> Generator[float, None, Any]:
        if not inspect.isgenerator(steps := self._call(start, seconds)):
            return steps
        waited, outcome = 0.0, []

        def advance() -> float | None:
            try:
                return _within(f"the wait of {steps.__name__}", next(steps) or 0, 0, _MAX_PROCEDURE - waited)
            except StopIteration as end:
                outcome.append(end.value)
                return None

        while (wait := self._call(advance, seconds)) is not None:
            waited += (wait := max(wait, 0.001))
            yield wait
        return outcome[0] if outcome else None

    def _check_motor_kind(self) -> None:
        if bool(self._controller.is_servo) != self.is_servo:
            raise ValueError("is_servo has changed, but must be known before open")

    def _checked_readings(self) -> list[Reading]:
        readings = list(self._controller.readings())
        if len(readings) not in (0, self._outputs):
            raise ValueError(f"it has {len(readings)} readings for {self._outputs} outputs")
        # A sensor may read a little past either end. More than that is another unit.
        return [
            Reading(_within("position", at, -0.2, 1.2), _within("current", current), _within("touch", touch))
            for at, current, touch in (Reading(*reading) for reading in readings)
        ]


def _is_true(answer: object) -> bool:
    """Anything but a plain yes is a no: a status word or a message could mean either."""
    return isinstance(answer, int | np.bool_ | np.integer) and bool(answer == 1)


def _within(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float | None:
    if value is not None and not (math.isfinite(value) and low <= value <= high):
        raise ValueError(f"{name} is {value}" + (f", but must be {low:g} to {high:g}" if high < math.inf else ""))
    return None if value is None else float(value)
