"""What every motor controller offers its host."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from firmware_bridge.device import DeviceError, Emulator, NoSettings

SafeState = Literal["limp", "hold", "open"]
# A procedure that never waits itself: it yields the seconds after which it wants to go on.
Steps = Iterator[float]
Question = Generator[float, None, bool]


class UnsafeBoard(DeviceError):
    """The board's stored settings would not stop the motor if the host died."""


class Output(NamedTuple):
    number: int  # The board's own, from 0.
    settings: Any = None  # The controller's `JointSettings`.
    name: str = ""  # Its joint's.


@dataclass(frozen=True)
class Wiring:
    place: str  # The WHERE of --motor KIND:WHERE.
    outputs: tuple[Output, ...]
    safe_state: SafeState
    settings: Any  # The controller's `Settings`.
    patience: float = 0.2  # Seconds within which the board must answer.


class Reading(NamedTuple):
    """What a board measures of one output."""

    position: float | None = None  # From 0 (open) to 1.
    current: float | None = None  # Amperes.
    touch: float | None = None  # Newtons.


class Controller(ABC):
    """A value is a servo's position, from 0 (open) to 1, or a DC motor's duty, from -1 (opening) to 1.

    Nothing here may wait. A method that has to is a generator, and yields the seconds. DeviceError latches the driver.
    """

    Settings: ClassVar[type[Any]] = NoSettings  # A Struct, which gets the [drive] settings that it has fields for.
    JointSettings: ClassVar[type[Any]] = NoSettings  # Likewise, but a joint's table may change them.
    example_place: ClassVar[str | None] = None  # The WHERE of --motor KIND:WHERE, as for a source.
    max_outputs: ClassVar[int] = 24
    is_servo: bool  # False for a DC motor, which then gets `max_on`. Set it in the class or in the constructor.
    cure_for_timeout: ClassVar[str] = "Set its time-out to 0.1 s."
    # Of a built-in board whose time-out can be neither changed nor proven: what the user has to accept.
    _timeout_risk: ClassVar[str | None] = None
    _timeout_state: ClassVar[SafeState | None] = None  # Of a built-in board whose time-out knows only one.

    def __init__(self, wiring: Wiring) -> None:
        """Check the settings, and open nothing."""
        self.wiring = wiring

    @classmethod
    def emulator(cls) -> Emulator | None:
        return None

    def open(self) -> Steps | None:
        """Reach the board, and move nothing. It runs at the start, and on `emgrt arm` after an error."""
        return None

    @abstractmethod
    def has_timed_out(self) -> bool | Question:
        """Whether the board has made itself safe for lack of commands, since it was last asked this."""

    def engage(self) -> Steps | None:
        """Let the motors move. It runs once after each `open` or `lock`, when the muscles rest."""
        return None

    @abstractmethod
    def move(self, values: Sequence[float]) -> bytes | None:
        """It runs at each change, and every 20 ms. Any bytes that it returns are logged after a fault."""

    @abstractmethod
    def make_safe(self) -> bytes | None:
        """Go to `wiring.safe_state`. It runs every 20 ms in place of `move`."""

    def lock(self) -> bytes | None:
        """Go to the safe state, and if the board has a latch of its own, set it."""
        return self.make_safe()

    @abstractmethod
    def is_safe(self) -> bool | Question:
        """Read back from the board whether it is in the safe state."""

    def poll(self) -> None:
        """Ask the board for its errors. It runs every 20 ms."""

    def listen(self, now: float) -> None:
        """Take in answers, and raise what the board reports. It runs at each turn of the driver's loop."""

    def readings(self) -> Sequence[Reading]:
        """The latest for each output, or none at all."""
        return ()

    def close(self) -> None:
        """Let go of the board."""

    def _targets(self) -> Sequence[float]:
        """What a built-in board is really doing, where that can differ from what it was told."""
        return ()

    def _servos(self) -> Sequence[bool]:
        """`is_servo` for each output, since a built-in board may have both kinds of motor."""
        return [self.is_servo] * len(self.wiring.outputs)
