"""Runs the guided calibration, and keeps its prompt where every tab can see it."""

import math
import threading
import time
from collections.abc import Callable

import msgspec

from emgrt.calibrate import calibrate
from emgrt.errors import EmgrtError
from emgrt.web.refusal import Refusal
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields

_UNWATCHED_SECONDS = 10


class CalibrationControl:
    def __init__(self, endpoint: Endpoint, is_watched: Callable[[], bool]) -> None:
        self.state: Fields = {"phase": "idle"}
        self._endpoint, self._is_watched = endpoint, is_watched
        self._thread: threading.Thread | None = None
        self._is_cancelled, self._watched = False, 0.0

    @property
    def is_running(self) -> bool:
        return bool(self.state["phase"] == "running")

    def start(self, names: list[str], together: bool) -> None:
        if self.is_running:
            raise Refusal("A calibration is running already.", 409)
        self._is_cancelled, self._watched = False, time.monotonic()
        self._show("Get ready to relax", 3)
        self._thread = threading.Thread(target=self._run, args=(names, together), daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._is_cancelled = True

    def close(self) -> None:
        self.cancel()
        if self._thread:
            self._thread.join()

    def _run(self, names: list[str], together: bool) -> None:
        outcome: Fields = {"phase": "failed", "message": "The calibration failed. See the console's log."}
        try:
            muscles = calibrate(self._endpoint, names, together, self._show)
            outcome = {"phase": "done", "muscles": msgspec.to_builtins(muscles)}
        except (EmgrtError, PermissionError) as error:
            outcome["message"] = f"{error} The calibration is unchanged."
        finally:
            self.state = outcome

    def _show(self, instruction: str, seconds: float) -> None:
        if self._is_watched():
            self._watched = time.monotonic()
        if self._is_cancelled:
            raise EmgrtError("Cancelled.")
        if time.monotonic() > self._watched + _UNWATCHED_SECONDS:
            raise EmgrtError("No page was open to show the prompts.")
        self.state = {"phase": "running", "instruction": instruction, "seconds": math.ceil(seconds)}
