"""The driver's states, and the one place from which commands go out. Its caller brings the messages and the time."""

import logging
import math
import time
from collections.abc import Callable

from emgrt.config.drive import DriveSettings
from emgrt.drive.force import ForceLimits
from emgrt.drive.hand import Hand
from emgrt.drive.interlock import Interlock
from emgrt.drive.jog import Jog
from emgrt.drive.supervisor import Supervisor
from emgrt.wire.daemon_clock import DaemonClock
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Reading

log = logging.getLogger(__name__)

_CHECKING = "The controller is being checked."
_JOGGING = "The joints are being jogged, and do not follow the muscles."
_ENDED = "The driver has ended."
_CONFIRM_WITHIN = 1.0


class Driver:
    """`latch` is the first cause of a stop that only `arm` undoes. `keep_latch` hears of each change to it."""

    def __init__(
        self,
        settings: DriveSettings,
        boards: list[Supervisor],
        clock: DaemonClock,
        allow_replay: bool = False,
        latch: str | None = None,
        keep_latch: Callable[[str | None], None] = lambda cause: None,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        is_servo = {j: s for board in boards for j, s in zip(board.joints, board.controller._servos(), strict=True)}
        servos, joints = [is_servo[joint] for joint in sorted(is_servo)], list(settings.all_joints().items())
        self.hand, self._jog = Hand(settings, servos), Jog(settings, servos)
        self._force_limits = ForceLimits({j: joints[j] for board in boards if board.is_real for j in board.joints})
        self.interlock = Interlock(
            settings, self.hand, clock, allow_replay or not any(board.is_real for board in boards)
        )
        self.latch = latch
        self.failure: str | None = None  # A controller's first error.
        self._boards, self._keep_latch, self._monotonic = boards, keep_latch, monotonic
        self._on_confirmed: list[Callable[[bool], None]] = []
        self._confirm_by = math.inf
        self._is_overdue = self._is_ending = False
        self._on_armed: Callable[[str | None], None] | None = None
        for board in boards:
            board.connect()

    @property
    def state(self) -> str:
        return "latched" if self.latch else "armed" if self.interlock.is_steering else "waiting"

    @property
    def cause(self) -> str | None:
        if self._jog.is_wanted:
            return _JOGGING
        return self.latch or (None if self.interlock.is_steering else self.interlock.cause or _CHECKING)

    @property
    def is_confirmed(self) -> bool | None:
        """While latched or ending, whether every controller has read back as safe. None while it is being asked."""
        answers = [board.is_confirmed for board in self._boards]
        if not (self.latch or self._is_ending) or (None in answers and False not in answers and not self._is_overdue):
            return None
        return all(answers)

    @property
    def outputs(self) -> list[float]:
        values = {j: v for board in self._boards for j, v in zip(board.joints, board.values, strict=True)}
        return [values[joint] for joint in range(len(values))]

    @property
    def readings(self) -> list[Reading]:
        known = {j: each for board in self._boards for j, each in zip(board.joints, board.readings, strict=False)}
        return [known.get(joint, Reading()) for joint in range(len(self.hand.names))]

    @property
    def is_proven(self) -> bool:
        return all(board.is_proven for board in self._boards)

    @property
    def due(self) -> float:
        """When `step` must run at the latest."""
        return min(self.interlock.expires, self._jog.stale_at, *[board.due for board in self._boards])

    def start(self, now: float) -> None:
        """Until `is_proven`, call this instead of `step` to get a controller's error raised rather than latched."""
        for board in self._boards:
            board.step(now, None)

    def step(self, now: float) -> None:
        self.interlock.check(now)
        if cause := self.interlock.take_grave_cause():
            self.stop(cause, now)
        if self._jog.is_wanted:
            self.interlock.await_rest()
            self._jog.step(now)
        if not self.interlock.is_steering:
            self._prepare()
        if self._force_limits:
            self._limit_force(now)
        for board in self._boards:
            try:
                board.step(now, self.hand.values if self.interlock.is_steering else self._jog.values)
            except DeviceError as error:
                self._fail(board, error, now)
            if self._has_overslept():
                return
        if self.latch:
            self._follow_confirmation(now)

    def react(self, now: float) -> bool:
        """Send what has changed and do nothing else, ahead of the next `step`. Return False if it does not steer."""
        self.interlock.check(now)
        for board in self._boards:
            if self.interlock.is_steering:
                try:
                    board.follow(now, self.hand.values)
                except DeviceError as error:
                    self._fail(board, error, now)
                self._has_overslept()
        return self.interlock.is_steering

    def jog(self, now: float, joint: str | None, speed: float, since: float) -> None:
        """Take the motors from the muscles for a moment, and move `joint`. It does nothing while latched."""
        if not self.latch:
            self.interlock.await_rest()
            self._jog.ask(now, None if joint is None else self.hand.names.index(joint), speed, since)

    def stop(self, cause: str, now: float, then: Callable[[bool], None] | None = None) -> None:
        """Stop first and explain later. The first cause stays. `then` gets whether the controllers confirm it."""
        self.interlock.await_rest()
        self._lock(now)
        if self.latch is None or (then and not self._on_confirmed):
            self._confirm(now)
        if then:
            self._on_confirmed.append(then)
        if self.latch is None:
            self.latch = cause
            self._keep_latch(cause)
            log.error("Latched: %s To go on, run: emgrt arm", cause)
            for board in self._boards:
                log.error("The last second of commands to %s: %s", board.name, board.last_commands(now))
        self._end_arming(cause)

    def arm(self, then: Callable[[str | None], None]) -> None:
        """Lift the latch once every controller is proven. `then` gets None, or why the latch stays."""
        self._end_arming("Another request to arm came before this one was done.")
        if self.latch is None:
            then(None)
            return
        self._on_armed = then

    def wind_down(self, sleep: Callable[[float], None]) -> None:
        """Stop without a latch, and wait for the controllers to confirm it."""
        self._is_ending = True
        self.interlock.halt(_ENDED)
        self._lock(now := self._monotonic())
        self._confirm(now)
        while self.is_confirmed is None:
            sleep(max(0, self.due - self._monotonic()))
            self._is_overdue = (now := self._monotonic()) >= self._confirm_by
            for board in self._boards:
                try:
                    board.step(now, None)
                except DeviceError:
                    board.distrust()

    def close(self, now: float) -> None:
        self.interlock.halt(_ENDED)
        self._lock(now)
        for board in self._boards:
            board.controller.close()

    def _limit_force(self, now: float) -> None:
        mover = self.hand if self.interlock.is_steering else self._jog
        if mover.values is not None:
            readings = self.readings
            try:
                for joint in self._force_limits.reached(now, readings):
                    mover.values[joint] = mover.motors[joint].block(readings[joint].position)
            except DeviceError as error:
                self.stop(str(error), now)

    def _lock(self, now: float) -> None:
        self._jog.end()
        for board in self._boards:
            try:
                board.lock(now)
            except DeviceError:
                board.distrust()

    def _fail(self, board: Supervisor, error: DeviceError, now: float) -> None:
        is_news = not (self.latch and board.is_confirming)
        board.distrust()
        self.failure = self.failure or str(error)
        if is_news:
            self.stop(str(error), now)

    def _has_overslept(self) -> bool:
        """A freeze between the check and the write lets an old command out. Take it back before anything else."""
        expires = self.interlock.expires if self.interlock.is_steering else self._jog.stale_at
        if is_late := expires < math.inf and (now := self._monotonic()) >= expires:
            self.step(now)
        return is_late

    def _confirm(self, now: float) -> None:
        self._confirm_by, self._is_overdue = now + _CONFIRM_WITHIN, False
        for board in self._boards:
            board.confirm()

    def _follow_confirmation(self, now: float) -> None:
        if self._confirm_by == math.inf:  # It started latched.
            self._confirm(now)
        self._is_overdue = now >= self._confirm_by
        if (is_confirmed := self.is_confirmed) is not None:
            while self._on_confirmed:
                self._on_confirmed.pop(0)(is_confirmed)

    def _prepare(self) -> None:
        if self._on_armed:
            for board in self._boards:
                board.connect()
        if self._on_armed and self.is_proven and not self._on_confirmed:
            self.latch = None
            self.interlock.await_rest()
            self._keep_latch(None)
            self._end_arming(None)
        if self.latch or (self.interlock.cause and not self._jog.is_wanted) or not self.is_proven:
            for board in self._boards:
                board.cancel_engaging()
        elif not all(board.is_engaged for board in self._boards):
            for board in self._boards:
                board.engage()
        elif not self._jog.is_wanted:
            self.interlock.take_over(self.outputs)
        elif self._jog.values is None:
            self._jog.take_over(self.outputs, [each.position for each in self.readings])

    def _end_arming(self, failure: str | None) -> None:
        then, self._on_armed = self._on_armed, None
        if then:
            then(failure)
