"""What every motor controller offers its host."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from firmware_bridge.device import DeviceError

SafeState = Literal["limp", "hold", "open"]
# A procedure that never waits itself: it yields the seconds after which it wants to go on.
Steps = Iterator[float]


class UnsafeBoard(DeviceError):
    """The board's stored settings would not stop the motor if the host died."""


@dataclass(frozen=True)
class Output:
    number: int = 0  # The board's own, from 0.
    pulses: tuple[float, float] = (1000, 2000)  # A servo's pulses in microseconds, at the values 0 and 1.
    sign: int = 1  # -1 if a DC motor closes by running in reverse.
    limit_switches: tuple[str, ...] = ()  # The board's inputs that mark the ends of travel.


@dataclass(frozen=True)
class Wiring:
    path: str
    outputs: tuple[Output, ...] = (Output(),)
    safe_state: SafeState = "limp"
    crc: bool = False
    patience: float = 0.2  # Seconds within which the board must answer.


class Controller(Protocol):
    """A value is a servo's position, from 0 (open) to 1, or a DC motor's duty, from -1 (opening) to 1.

    Nothing here waits. All but `values` and `close` may raise DeviceError. Commands return the bytes that they sent.
    """

    @property
    def values(self) -> Sequence[float]:
        """What each output was last told. A limp servo counts as open."""

    def connect(self) -> Steps:
        """Open the port unless it is open, and prove the board's time-out without moving anything."""

    def engage(self) -> Steps:
        """Let the motors move. It runs once after each `connect` or `lock`, when the muscles rest."""

    def move(self, values: Sequence[float]) -> bytes: ...

    def make_safe(self) -> bytes: ...

    def lock(self) -> bytes:
        """Go to the safe state, and if the board has a latch of its own, set it."""

    def confirm_safe(self) -> Steps:
        """Open the port unless it is open, and read back that the outputs are safe. Raise DeviceError if not."""

    def ask_errors(self) -> None:
        """Ask, unless an answer is still due. `listen` raises what the board reports."""

    def listen(self, now: float) -> None:
        """Take in answers. It is called at each turn of the host's loop."""

    def close(self) -> None:
        """From now until `connect`, commands send nothing."""
