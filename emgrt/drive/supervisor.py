"""The driver's view of one controller: what it has proven, what it was told, and what it is doing now."""

import logging
import math
from collections import deque
from collections.abc import Generator, Sequence

from emgrt.drive.guards import GuardedController
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Controller, Question, Reading, Steps, UnsafeBoard
from firmware_bridge.motors.dry_run import DryRun

log = logging.getLogger(__name__)

_PERIOD = 0.02  # A fifth of the board's time-out.
_HISTORY_SECONDS = 1.0
SILENCES = (0.15, 0.4)  # The first trips the recommended time-out of 0.1 s.
_MAX_SILENCE = 0.5


class Supervisor:
    """It either runs a procedure or sends commands, so a silence stays silent."""

    def __init__(self, name: str, controller: Controller, joints: list[int], cure_for_timeout: str) -> None:
        self.name, self.controller, self.joints = name, controller, joints
        self.kind, _, self.place = name.partition(":")
        self.is_real = not isinstance(controller, DryRun)
        self.values = [0.0] * len(joints)  # What each output was last told. A limp servo counts as open.
        self.readings: Sequence[Reading] = ()
        self._holds = controller.is_servo and controller.wiring.safe_state == "hold"
        self.cure_for_timeout, self._overslept = cure_for_timeout, 0.0
        self.is_proven = self.is_engaged = False
        self.timed_out_within = math.inf  # The silence that proved its time-out.
        self.is_confirmed: bool | None = None  # Whether it has read back as safe. None until that is known.
        self.due = 0.0
        self._tries_to_confirm, self.is_confirming, self._is_engaging = 0, False, False
        self._steps: Steps | None = None
        self._sent: list[float] | None = None  # None is the safe command.
        self._history: deque[tuple[float, list[float] | None, bytes]] = deque(maxlen=1000)

    @property
    def is_busy(self) -> bool:
        return self._steps is not None

    @property
    def caveat(self) -> str | None:
        """How its time-out differs from the safe state, if it does."""
        own, wanted = self.controller._timeout_state, self.controller.wiring.safe_state
        does = "go limp" if own == "limp" else "hold their position"
        text = f"drive.safe_state is {wanted}, but if the driver dies, the motors on {self.name} {does}."
        return None if own in (None, wanted) else text

    def connect(self) -> None:
        if not self.is_proven and not self.is_busy:
            self._steps, self.due = self._connect(), 0.0

    def engage(self) -> None:
        if self.is_proven and not self.is_engaged and not self.is_busy:
            self._steps, self.due = self._engage(), 0.0
            self._is_engaging = True

    def cancel_engaging(self) -> None:
        if self._is_engaging:
            self._steps, self.due, self._is_engaging = None, 0.0, False

    def confirm(self) -> None:
        """The first try can meet an error that the board had yet to report."""
        self.is_confirmed, self._tries_to_confirm, self.due = None, 2, self.due if self.is_busy else 0.0

    def step(self, now: float, hand: Sequence[float] | None) -> None:
        """Send this board's part of `hand`, or the safe command for None: at once on a change, and else every 20 ms."""
        if self._steps is None and self._tries_to_confirm:
            self._steps, self.due, self.is_confirming = self._confirm(), 0.0, True
            self._tries_to_confirm -= 1
        if self._steps is not None:
            self.controller.listen(now)
            if now < self.due:
                return
            self._overslept = max(self._overslept, now - (self.due or now))
            if (wait := next(self._steps, None)) is not None:
                self.due = now + wait
                return
            self._steps = None
        values = None if hand is None else [hand[joint] for joint in self.joints]
        if values != self._sent or now >= self.due:
            self._note(now, values, self.controller.make_safe() if values is None else self.controller.move(values))
        self.controller.listen(now)  # After the command, which is what the wearer waits for.
        if now >= self.due:
            self.due = now + _PERIOD
            if self.is_proven:
                self.controller.poll()
        self._read()

    def follow(self, now: float, hand: Sequence[float]) -> None:
        """Send this board's part of `hand` if it has changed."""
        if (values := [hand[joint] for joint in self.joints]) != self._sent:
            self._note(now, values, self.controller.move(values))
            self._read()

    def lock(self, now: float) -> None:
        self.cancel_engaging()
        self.is_engaged = False
        if not self.is_busy:  # A board that is being proven is safe already.
            self._note(now, None, self.controller.lock())

    def distrust(self) -> None:
        """After an error, it must be proven again."""
        self._steps = None
        self.is_proven = self.is_engaged = self._is_engaging = self.is_confirming = False
        if self.is_confirmed is None and not self._tries_to_confirm:
            self.is_confirmed = False

    def last_commands(self, now: float) -> str:
        """Each with its age in ms. A repeated command stands once, with its count."""
        runs: list[tuple[float, str, int]] = []
        for time, values, data in self._history:
            if now - time <= _HISTORY_SECONDS:
                meaning = "safe" if values is None else " ".join(f"{value:.3f}" for value in values)
                text = f"{meaning} [{data.hex(' ')}]" if data else meaning
                is_repeat = bool(runs) and runs[-1][1] == text
                first, _, count = runs.pop() if is_repeat else (time, text, 0)
                runs.append((first, text, count + 1))
        return "; ".join(f"-{1000 * (now - time):.0f} ms {text} x{count}" for time, text, count in runs) or "none"

    def _note(self, now: float, values: list[float] | None, data: bytes | None) -> None:
        self._sent = values
        self.values = list(values or (self.values if self._holds else [0.0] * len(self.joints)))
        self._history.append((now, values, data or b""))

    def _read(self) -> None:
        self.readings = ()
        self.readings = self.controller.readings()
        self.values = list(self.controller._targets() or self.values)

    def _connect(self) -> Steps:
        try:
            yield from self.controller.open() or ()
            if self.is_real and not self.controller._timeout_risk:
                yield from self.prove_timeout()
                if self.timed_out_within > SILENCES[0]:
                    text = "The time-out of %s is over 0.1 s, so the motor can outlast the driver by %g s. %s"
                    log.warning(text, self.name, self.timed_out_within, self.cure_for_timeout)
                if self.caveat:
                    log.warning("%s", self.caveat)
            if self._holds:
                self._take_up_positions()
        except DeviceError:
            self.controller.close()  # It may be another device, or one that has forgotten the grip that it held.
            raise
        self.is_proven = True

    def _take_up_positions(self) -> None:
        """A servo that holds must not jump from wherever it was left."""
        positions = [reading.position for reading in self.controller.readings()]
        if positions and None not in positions:
            self.values = [min(max(position or 0, 0), 1) for position in positions]
        elif isinstance(self.controller, GuardedController):
            raise UnsafeBoard(
                f"The controller {self.name} does not report where its servos are, so they would jump from a hold. "
                "Set drive.safe_state to limp or open."
            )

    def _engage(self) -> Steps:
        yield from self.controller.engage() or ()
        self.is_engaged, self._is_engaging = True, False

    def _confirm(self) -> Steps:
        if not (yield from _answer(self.controller.is_safe())):
            raise DeviceError(f"The controller {self.name} goes on driving a motor.")
        self.is_confirmed, self._tries_to_confirm, self.is_confirming = True, 0, False

    def prove_timeout(self) -> Steps:
        """Fall silent while nothing moves, and see the board notice."""
        for silence in SILENCES:
            while True:
                self._overslept = 0.0
                yield from _answer(self.controller.has_timed_out())
                yield silence
                has_tripped = yield from _answer(self.controller.has_timed_out())
                if silence + self._overslept < _MAX_SILENCE or not has_tripped:  # A late host proves nothing.
                    break
            if has_tripped:
                self.timed_out_within = silence
                return
        raise UnsafeBoard(
            f"The time-out of the controller {self.name} is off or too long: it ignored {SILENCES[-1]:g} s of "
            f"silence, so the motor would run on if the driver died. {self.cure_for_timeout}"
        )


def _answer(question: bool | Question) -> Question:
    return (yield from question) if isinstance(question, Generator) else question
