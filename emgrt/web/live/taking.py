"""The take that is being recorded, or that awaits its verdict. It belongs to the server, so no tab can lose it."""

import contextlib
import itertools
import logging
import threading
import time
from dataclasses import asdict
from pathlib import Path

from msgspec.structs import replace

from emgrt.errors import EmgrtError
from emgrt.files import write_whole
from emgrt.recorder.parts import Parts
from emgrt.recorder.recorder import Recorder
from emgrt.web.library.bin import Bin
from emgrt.web.refusal import Refusal
from emgrt.web.takes import notes
from emgrt.web.takes.folder import Folder
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields

log = logging.getLogger(__name__)

_SHOWN_MARKERS = 50
_UNDER_WAY = ".recording"  # It names the take while that is recorded, so one that is still there tells of a crash.


class RecordingControl:
    """The file has a proper name from its first sample on, so a take that is never judged is kept."""

    def __init__(self, endpoint: Endpoint, driver: Endpoint, folder: Folder) -> None:
        self._endpoint, self._driver, self._folder = endpoint, driver, folder
        self._recorder: Recorder | None = None
        self._thread = threading.Thread()
        self._error = self._after_crash()
        self._markers: list[Fields] = []
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()

    @property
    def is_recording(self) -> bool:
        return self._thread.is_alive()

    def files(self) -> list[str]:
        return [path.name for path in self._recorder.progress().paths] if self._recorder else []

    def state(self) -> Fields:
        if (recorder := self._recorder) is None:
            return {"phase": "idle", "error": self._error}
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
        if is_recording:
            return state
        # A marker that waited for a daemon which never came back lies on the last sample.
        markers = [
            each | {"seconds": min(each["seconds"], progress.seconds)} for each in self._markers[-_SHOWN_MARKERS:]
        ]
        return state | {"markers": markers, "muscles": [asdict(muscle) for muscle in recorder.assessment()]}

    def start(self) -> None:
        with self._lock:
            if self.state()["phase"] != "idle":
                raise Refusal("There is a take already. Stop it, and keep or discard it first.", 409)
            self._folder.check_room(0)
            parts = Parts(self._folder.unused(f"{time.strftime('%Y-%m-%d_%H%M%S')}.mcap"))
            self._error, self._markers = None, []
            write_whole(self._folder.path / _UNDER_WAY, parts.target.name.encode())
            self._numbers = itertools.count(1)
            recorder = Recorder(self._endpoint, parts, driver=self._driver)
            self._thread = threading.Thread(target=self._run, args=[recorder])
            self._thread.start()
            self._recorder = recorder

    def mark(self, label: str | None) -> None:
        """With no label, it gets a number."""
        if (recorder := self._recorder) is None or not self.is_recording:
            raise Refusal("Nothing is being recorded, so there is nothing to mark.", 409)
        number = next(self._numbers)
        label = label or f"marker {number}"
        seconds = recorder.mark(label)
        self._markers.append({"label": label, "seconds": seconds})

    def stop(self) -> None:
        with self._lock:
            if self._recorder:
                self._recorder.stop()
                self._thread.join()

    def keep(self, take: str, title: str, labels: dict[str, str]) -> str:
        """Return the new name of its first file."""
        with self._lock:
            names = self._judged(take)
            notes.check_labels(labels, [muscle["name"] for muscle in self.state()["muscles"]])
            numbers = ["", *(f"_{number:04}" for number in range(2, len(names) + 1))]
            wanted = [f"{title.strip().removesuffix('.mcap') or Path(take).stem}{each}.mcap" for each in numbers]
            for old, new in zip(names, wanted, strict=True):
                if new != old:
                    self._folder.check_unused(new, old)
            for old, new in zip(names, wanted, strict=True):
                if changed := {name: label for name, label in labels.items() if label != name}:
                    notes.save(self._folder, old, replace(notes.load(self._folder, old), labels=changed))
                self._folder.rename(old, new)
            self._recorder = self._error = None
            return wanted[0]

    def discard(self, take: str) -> None:
        with self._lock:
            Bin(self._folder).put(self._judged(take))
            self._recorder = self._error = None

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
        except Exception:
            log.exception("The recording failed.")
            self._error = "The recording failed, and was cut short. What came until then is kept."
        with contextlib.suppress(OSError):
            (self._folder.path / _UNDER_WAY).unlink()

    def _after_crash(self) -> str | None:
        try:
            name = (path := self._folder.path / _UNDER_WAY).read_text("utf-8", "replace")[:200]
            path.unlink()
        except OSError:
            return None
        fate = (
            "What came until then is kept, under Review"
            if (self._folder.path / name).is_file()
            else "It has no samples"
        )
        return f"The recording {name} was cut short, since the console or its machine stopped. {fate}."
