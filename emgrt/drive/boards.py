"""The controllers that the settings name, and the driver's view of each."""

import math
import os
from collections import deque
from collections.abc import Sequence

from emgrt.config.drive import DriveSettings, Joint
from emgrt.errors import ConfigError, suggest
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Controller, Output, SafeState, Steps, Wiring
from firmware_bridge.motors.dry_run import DryRun
from firmware_bridge.motors.kinds import KINDS

DRY_RUN = "print"

_PERIOD = 0.02  # A fifth of the board's time-out.
_HISTORY_SECONDS = 1.0
_DRY_SERVOS = {"": True, "dc": False}
_SAFE_STATES: dict[str, SafeState] = {"limp": "limp", "hold": "hold", "open": "open"}


class Board:
    """A controller and the joints on it. It either runs a procedure or sends commands, so a silence stays silent."""

    def __init__(self, name: str, controller: Controller, joints: list[int], is_servo: bool) -> None:
        self.name, self.controller, self.joints, self.is_servo = name, controller, joints, is_servo
        self.path = name.partition(":")[2]
        self.is_real = not isinstance(controller, DryRun)
        self.is_proven = self.is_engaged = False
        self.is_confirmed: bool | None = None  # Whether it has read back as safe. None until that is known.
        self.due = 0.0
        self._tries_to_confirm, self.is_confirming, self._is_engaging = 0, False, False
        self._steps: Steps | None = None
        self._sent: list[float] | None = None  # None is the safe command.
        self._history: deque[tuple[float, list[float] | None, bytes]] = deque(maxlen=1000)

    @property
    def is_busy(self) -> bool:
        return self._steps is not None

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
                self.controller.ask_errors()

    def follow(self, now: float, hand: Sequence[float]) -> None:
        """Send this board's part of `hand` if it has changed."""
        if (values := [hand[joint] for joint in self.joints]) != self._sent:
            self._note(now, values, self.controller.move(values))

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

    def _note(self, now: float, values: list[float] | None, data: bytes) -> None:
        self._sent = values
        self._history.append((now, values, data))

    def _connect(self) -> Steps:
        try:
            yield from self.controller.connect()
        except DeviceError:
            self.controller.close()  # It may be another device, or one that has forgotten the grip that it held.
            raise
        self.is_proven = True

    def _engage(self) -> Steps:
        yield from self.controller.engage()
        self.is_engaged, self._is_engaging = True, False

    def _confirm(self) -> Steps:
        yield from self.controller.confirm_safe()
        self.is_confirmed, self._tries_to_confirm, self.is_confirming = True, 0, False


def make_boards(settings: DriveSettings) -> list[Board]:
    """Check the motors' settings, and open nothing."""
    joints, places = list(settings.all_joints().items()), dict[str, list[int]]()
    for index, (name, joint) in enumerate(joints):
        if joint.motor is None:
            cure = "Give --motor maestro:/dev/ttyACM0, or --motor print for a dry run."
            raise ConfigError(f"The joint {name} has no motor. {cure}")
        places.setdefault(joint.motor, []).append(index)
    boards = [_board(motor, dict(joints[index] for index in own), own, settings) for motor, own in places.items()]
    paths = [os.path.realpath(board.path) for board in boards if board.is_real]
    if len(set(paths)) < len(paths):
        raise ConfigError("Two motors name the same port in different ways. Write it the same way in both.")
    return boards


def _board(motor: str, joints: dict[str, Joint], indices: list[int], settings: DriveSettings) -> Board:
    kind, _, path = motor.partition(":")
    if kind not in (*KINDS, DRY_RUN):
        raise ConfigError(f"There is no kind of motor {kind[:80]!r}. {suggest(kind[:80], [*KINDS, DRY_RUN])}")
    if kind != DRY_RUN and not path:
        raise ConfigError(f"The motor {kind} needs its port. Write it like {kind}:/dev/ttyACM0.")
    if kind == DRY_RUN and path not in _DRY_SERVOS:
        raise ConfigError(f"The motor {motor[:80]!r} is not understood. Write print, or print:dc for a DC motor.")
    is_servo = _DRY_SERVOS[path] if kind == DRY_RUN else KINDS[kind].is_servo
    if settings.safe_state == "open" and not is_servo:
        raise ConfigError("A DC motor cannot open without being driven blind. Set drive.safe_state to limp or hold.")
    if kind != DRY_RUN:
        _check_switches(motor, joints, KINDS[kind].switch_inputs)
    outputs = _outputs(motor, joints, math.inf if kind == DRY_RUN else KINDS[kind].outputs)
    wiring = Wiring(path, outputs, _SAFE_STATES[settings.safe_state], settings.crc, 2 * max(settings.stale, 0.1))
    # A dry run of the whole also covers the joints that name a controller of their own.
    is_dry = DRY_RUN in (kind, (settings.motor or "").partition(":")[0])
    return Board(motor, DryRun(wiring, is_servo) if is_dry else KINDS[kind].make(wiring), indices, is_servo)


def _check_switches(motor: str, joints: dict[str, Joint], inputs: tuple[str, ...]) -> None:
    for name, joint in joints.items():
        if unknown := [switch[:80] for switch in joint.limit_switches if switch not in inputs]:
            cure = suggest(unknown[0], inputs) if inputs else "Set limit_switches only for the joints on a G2."
            raise ConfigError(f"The joint {name} has the limit switch {unknown[0]!r}, which {motor} has not. {cure}")


def _outputs(motor: str, joints: dict[str, Joint], available: float) -> tuple[Output, ...]:
    outputs: dict[int, Output] = {}
    for position, (name, joint) in enumerate(joints.items()):
        number = position if joint.output is None else joint.output
        if number in outputs or number >= available:
            problem = "which another joint has too" if number in outputs else f"whose last is {available - 1}"
            cure = "Give it its own `output`, or its own `motor`."
            raise ConfigError(f"The joint {name} is on output {number} of {motor}, {problem}. {cure}")
        low, high = joint.limits
        pulses, sign = ((high, low), -1) if joint.reverse else ((low, high), 1)
        outputs[number] = Output(number, pulses, sign, joint.limit_switches)
    return tuple(outputs.values())
