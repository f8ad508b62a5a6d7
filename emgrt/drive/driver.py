"""The driver's states, and the one place from which commands go out. Its caller brings the messages and the time."""

import contextlib
import logging
from collections.abc import Callable

from emgrt.config.drive import DriveSettings
from emgrt.drive.boards import Board
from emgrt.drive.clocks import DaemonClock
from emgrt.drive.hand import Hand
from emgrt.drive.pilot import Pilot
from firmware_bridge.device import DeviceError

log = logging.getLogger(__name__)

_CHECKING = "The controller is being checked."


class Driver:
    """`latch` is the first cause of a stop that only `arm` undoes. `keep_latch` hears of each change to it."""

    def __init__(
        self,
        settings: DriveSettings,
        boards: list[Board],
        clock: DaemonClock,
        allow_replay: bool = False,
        latch: str | None = None,
        keep_latch: Callable[[str | None], None] = lambda cause: None,
    ) -> None:
        is_servo = {joint: board.is_servo for board in boards for joint in board.joints}
        self.hand = Hand(settings, [is_servo[joint] for joint in sorted(is_servo)])
        self.pilot = Pilot(settings, self.hand, clock, allow_replay or not any(board.is_real for board in boards))
        self.latch = latch
        self._boards, self._keep_latch = boards, keep_latch
        self._on_armed: Callable[[str | None], None] | None = None
        for board in boards:
            board.connect()

    @property
    def state(self) -> str:
        return "latched" if self.latch else "armed" if self.pilot.is_steering else "waiting"

    @property
    def cause(self) -> str | None:
        return self.latch or (None if self.pilot.is_steering else self.pilot.cause or _CHECKING)

    @property
    def outputs(self) -> list[float]:
        values = {j: v for board in self._boards for j, v in zip(board.joints, board.controller.values, strict=True)}
        return [values[joint] for joint in range(len(values))]

    @property
    def is_proven(self) -> bool:
        return all(board.is_proven for board in self._boards)

    @property
    def due(self) -> float:
        """When `step` must run at the latest."""
        return min(self.pilot.expires, *[board.due for board in self._boards])

    def start(self, now: float) -> None:
        """Until `is_proven`, call this instead of `step` to get a controller's error raised rather than latched."""
        for board in self._boards:
            board.step(now, None)

    def step(self, now: float) -> None:
        self.pilot.check(now)
        if not self.pilot.is_steering:
            self._prepare()
        for board in self._boards:
            try:
                board.step(now, self.hand.values if self.pilot.is_steering else None)
            except DeviceError as error:
                self._fail(board, error, now)

    def react(self, now: float) -> bool:
        """Send what has changed and do nothing else, ahead of the next `step`. Return False if it does not steer."""
        self.pilot.check(now)
        for board in self._boards:
            if self.pilot.is_steering:
                try:
                    board.follow(now, self.hand.values)
                except DeviceError as error:
                    self._fail(board, error, now)
        return self.pilot.is_steering

    def stop(self, cause: str, now: float) -> None:
        """Stop first and explain later. A second stop changes nothing, so the first cause stays."""
        self.pilot.await_rest()
        for board in self._boards:
            try:
                board.lock(now)
            except DeviceError:
                board.distrust()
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
        for board in self._boards:
            board.connect()

    def close(self, now: float) -> None:
        self.pilot.halt("The driver has ended.")
        for board in self._boards:
            with contextlib.suppress(DeviceError):
                board.lock(now)
        for board in self._boards:
            board.controller.close()

    def _fail(self, board: Board, error: DeviceError, now: float) -> None:
        board.distrust()
        self.stop(str(error), now)

    def _prepare(self) -> None:
        if self._on_armed and self.is_proven:
            self.latch = None
            self.pilot.await_rest()
            self._keep_latch(None)
            self._end_arming(None)
        if self.latch or self.pilot.cause or not self.is_proven:
            for board in self._boards:
                board.cancel_engaging()
        elif all(board.is_engaged for board in self._boards):
            self.pilot.take_over(self.outputs)
        else:
            for board in self._boards:
                board.engage()

    def _end_arming(self, failure: str | None) -> None:
        then, self._on_armed = self._on_armed, None
        if then:
            then(failure)
