"""An emulated motor controller, and the pty that it is reached on."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from firmware_bridge.emulation import Pty

log = logging.getLogger(__name__)

_MAX_SLEEP = 0.05
_REPORT_SECONDS = 0.25

Outputs = tuple[int | None, ...]


class Board(ABC):
    """A controller with no port or clock of its own."""

    timeout: float  # Seconds. 0 is off.
    expires = math.inf

    @property
    def due(self) -> float:
        """When it will next act by itself."""
        return self.expires

    @property
    @abstractmethod
    def outputs(self) -> Outputs:
        """What reaches the motors."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def advance(self, now: float) -> None: ...

    @abstractmethod
    def receive(self, data: bytes, now: float) -> bytes:
        """Return all that the board has sent by now."""


class BoardEmulator:
    """Puts a board on a pty. `on_change` gets the time and the outputs whenever those change."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.port = Pty()
        self.where = self.port.path
        self.on_change: Callable[[float, Outputs], None] = lambda now, outputs: None
        self._outputs = board.outputs
        self._report, self._report_due = "", 0.0

    def serve(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        board = self.board
        while goes_on():
            data = self.port.read(min(max(board.due - time.monotonic(), 0), _MAX_SLEEP))
            now = time.monotonic()
            board.advance(now)
            self._note(now)
            if replies := board.receive(data, now):
                self.port.write(replies)
            self._note(now)
            if now >= self._report_due and (report := board.describe()) != self._report:
                self._report, self._report_due = report, now + _REPORT_SECONDS
                log.info("%s", report)

    def close(self) -> None:
        self.port.close()

    def _note(self, now: float) -> None:
        if self.board.outputs != self._outputs:
            self._outputs = self.board.outputs
            self.on_change(now, self._outputs)
