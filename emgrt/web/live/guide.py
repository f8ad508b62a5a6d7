"""Runs one prompted job at a time, such as a calibration, and keeps its prompt where every tab can see it."""

import math
import threading
import time
from collections.abc import Callable

import msgspec

from emgrt.calibrate.prompting import Show
from emgrt.errors import EmgrtError
from emgrt.web.refusal import Refusal
from emgrt.wire.messages import Fields

_UNWATCHED_SECONDS = 10

Job = Callable[[Show], Fields]  # `show` raises once the job is cancelled. The result becomes part of the state.


class Guide:
    def __init__(self, is_watched: Callable[[], bool], person: Callable[[], str | None]) -> None:
        self.state: Fields = {"phase": "idle"}
        self._is_watched, self._person = is_watched, person
        self._whose: str | None = None
        self._thread: threading.Thread | None = None
        self._is_cancelled, self._watched, self._runs = False, 0.0, 0

    def check_idle(self) -> None:
        if self.state["phase"] == "running":
            raise Refusal(f"A {self.state['kind']} is running. Finish or cancel it first.", 409)

    def start(self, kind: str, job: Job, on_failure: str) -> None:
        """`kind` is a noun, by which its page knows it. `on_failure` says what a failure leaves."""
        self.check_idle()
        self._is_cancelled, self._watched, self._runs = False, time.monotonic(), self._runs + 1
        self.state = {"phase": "running", "kind": kind, "run": self._runs, "instruction": "Get ready", "seconds": 0}
        self._thread = threading.Thread(target=self._run, args=(job, on_failure), daemon=True)
        self._thread.start()

    def display(self, view: Fields) -> None:
        """A job may give its page more to draw than the instruction."""
        self.state = self.state | {"view": view}

    def shown(self) -> Fields:
        """An outcome must not be taken for the next person's, who may have been chosen from anywhere."""
        return self.state if self.state["phase"] == "running" or self._whose == self._person() else {"phase": "idle"}

    def forget(self) -> None:
        if self.state["phase"] != "running":
            self.state = {"phase": "idle"}

    def cancel(self) -> None:
        self._is_cancelled = True

    def close(self) -> None:
        self.cancel()
        if self._thread:
            self._thread.join()

    def _run(self, job: Job, on_failure: str) -> None:
        outcome: Fields = {"phase": "failed", "message": f"The {self.state['kind']} failed. See the console's log."}
        try:
            outcome = {"phase": "done"} | msgspec.to_builtins(job(self._show))
        except (EmgrtError, PermissionError) as error:
            stop = "" if str(error).endswith((".", "?")) or not on_failure else "."  # It may end with a command.
            outcome["message"] = f"{error}{stop} {on_failure}".strip()
        finally:
            self._whose = self._person()
            self.state = {"kind": self.state["kind"], "run": self._runs} | outcome

    def _show(self, instruction: str, seconds: float) -> None:
        if self._is_watched():
            self._watched = time.monotonic()
        if self._is_cancelled:
            raise EmgrtError("Cancelled.")
        if time.monotonic() > self._watched + _UNWATCHED_SECONDS:
            raise EmgrtError("No page was open to show the prompts.")
        self.state = self.state | {"instruction": instruction, "seconds": math.ceil(seconds)}
