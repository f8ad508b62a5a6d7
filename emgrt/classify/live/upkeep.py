"""A running classifier's model, and what it learns by itself, which outlasts a restart."""

import contextlib
import hashlib
import io
import logging
import zipfile
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from emgrt.classify import storage
from emgrt.classify.live.sources import ModelSource
from emgrt.classify.machines.adapter import Adapter, Candidate, Memory
from emgrt.classify.recogniser import Recogniser
from emgrt.files import write_whole

log = logging.getLogger(__name__)

_VERSION = 1
_SAVE_SECONDS = 600.0  # Seldom, to spare an SD card.


class RunningModel:
    """Adapting takes longer than a decision may, so a thread does it. `close` saves what has been learnt."""

    def __init__(self, content: bytes, source: ModelSource, label_sets: list[str], adapts: bool) -> None:
        self.model = storage.decode(content, str(source))
        self.model.check_live()
        name, label_set = next(iter(self.model.only(label_sets).items()))
        self.recogniser = Recogniser(self.model, label_set, adapts)
        self._worker = ThreadPoolExecutor(1, "adapt")
        self._fitting: Future[Candidate] | None = None
        self._save_at: float | None = None
        self._memory_path = source.memory
        if adapter := self.recogniser.adapter:
            self._owner = hashlib.sha256(content + name.encode()).hexdigest()
            self._recall(adapter)

    def adapt(self, now: float) -> None:
        if not (adapter := self.recogniser.adapter):
            return
        if self._fitting and self._fitting.done():
            adapter.adopt(self._fitting.result())
            self._fitting = None
        elif not self._fitting and adapter.is_due:
            memory = adapter.take_memory()
            self._fitting = self._worker.submit(adapter.fitted, memory)
            if now >= (self._save_at or now):
                self._save_at = now + _SAVE_SECONDS
                self._worker.submit(self._save, memory)

    def close(self) -> None:
        self._worker.shutdown()
        if self.recogniser.adapter and self._save_at is not None:
            self._save(self.recogniser.adapter.take_memory())

    def _save(self, memory: Memory) -> None:
        content = io.BytesIO()
        windows = [each.astype(np.float32) for each in memory.values()]
        np.savez(content, *windows, v=_VERSION, model=self._owner, classes=list(memory))
        try:
            self._memory_path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(self._memory_path, content.getvalue())
        except OSError as error:
            log.warning("Cannot save %s: %s. The next start adapts afresh.", self._memory_path, error.strerror)

    def _recall(self, adapter: Adapter) -> None:
        """What another model has learnt is passed over."""
        try:
            with contextlib.suppress(FileNotFoundError), self._memory_path.open("rb") as file, np.load(file) as stored:
                if (stored["v"], stored["model"]) == (_VERSION, self._owner):
                    adapter.remember({str(name): stored[f"arr_{n}"] for n, name in enumerate(stored["classes"])})
                    log.info("Going on from %s. Delete it to start from the trained model.", self._memory_path)
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            log.warning("%s cannot be read, so adapting starts afresh.", self._memory_path)
