"""The take that is being recorded, or that awaits its verdict. It belongs to the server, so no tab can lose it."""

import threading
import time
from dataclasses import asdict
from pathlib import Path

from msgspec.structs import replace

from emgrt.errors import EmgrtError
from emgrt.recorder.parts import Parts
from emgrt.recorder.recorder import Recorder
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import Folder
from emgrt.web.takes.notes import Notes, check_labels
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields

_SHOWN_MARKERS = 50


class RecordingControl:
    """The file has a proper name from its first sample on, so a take that is never judged is kept."""

    def __init__(self, endpoint: Endpoint, folder: Folder) -> None:
        self._endpoint, self._folder = endpoint, folder
        self._recorder: Recorder | None = None
        self._thread = threading.Thread()
        self._error: str | None = None
        self._markers: list[Fields] = []
        self._lock = threading.Lock()

    @property
    def is_recording(self) -> bool:
        return self._thread.is_alive()

    def files(self) -> list[str]:
        return [path.name for path in self._recorder.progress().paths] if self._recorder else []

    def state(self) -> Fields:
        if (recorder := self._recorder) is None:
            return {"phase": "idle"}
        is_recording, progress = self.is_recording, recorder.progress()
        if not is_recording and not progress.paths:
            return {"phase": "idle", "error": self._error or "No samples came, so nothing was recorded."}
        state = {
            "phase": "recording" if is_recording else "assessing",
            "files": [path.name for path in progress.paths],
            "seconds": int(progress.seconds * 10) / 10,
            "lost": round(progress.lost_seconds, 2),
            "markers": self._markers[-_SHOWN_MARKERS:],
            "error": self._error,
        }
        return state if is_recording else state | {"muscles": [asdict(muscle) for muscle in recorder.assessment()]}

    def start(self) -> None:
        with self._lock:
            if self.state()["phase"] != "idle":
                raise Refusal("There is a take already. Stop it, and keep or discard it first.", 409)
            self._folder.check_room(0)
            parts = Parts(self._folder.unused(f"{time.strftime('%Y-%m-%d_%H%M%S')}.mcap"))
            self._error, self._markers = None, []
            recorder = Recorder(self._endpoint, parts)
            self._thread = threading.Thread(target=self._run, args=[recorder])
            self._thread.start()
            self._recorder = recorder

    def mark(self, label: str) -> None:
        if (recorder := self._recorder) is None or not self.is_recording:
            raise Refusal("Nothing is being recorded, so there is nothing to mark.", 409)
        recorder.mark(label)
        self._markers.append({"label": label, "seconds": recorder.progress().seconds})

    def stop(self) -> None:
        with self._lock:
            if self._recorder:
                self._recorder.stop()
                self._thread.join()

    def keep(self, take: str, title: str, labels: dict[str, str]) -> str:
        """Return the new name of its first file."""
        with self._lock:
            names = self._judged(take)
            check_labels(labels, [muscle["name"] for muscle in self.state()["muscles"]])
            numbers = ["", *(f"_{number:04}" for number in range(2, len(names) + 1))]
            wanted = [f"{title.strip().removesuffix('.mcap') or Path(take).stem}{each}.mcap" for each in numbers]
            for old, new in zip(names, wanted, strict=True):
                if new != old:
                    self._folder.check_unused(new)
            for old, new in zip(names, wanted, strict=True):
                if changed := {name: label for name, label in labels.items() if label != name}:
                    replace(Notes.load(self._folder, old), labels=changed).save(self._folder, old)
                self._folder.rename(old, new)
            self._recorder = None
            return wanted[0]

    def discard(self, take: str) -> None:
        with self._lock:
            self._folder.discard(self._judged(take))
            self._recorder = None

    def _judged(self, take: str) -> list[str]:
        """A tab names the take that it shows, so that a stale one cannot judge a later take."""
        names = self.files()
        if self.is_recording or names[:1] != [take]:
            raise Refusal("That take awaits no verdict. It may have been kept or discarded in another tab.", 409)
        return names

    def _run(self, recorder: Recorder) -> None:
        try:
            recorder.run()
        except (EmgrtError, PermissionError) as error:
            self._error = str(error)
