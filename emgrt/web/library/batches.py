"""Analyses or exports several takes in a worker, while the page asks how far that is."""

import asyncio
import contextlib
import logging
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path

from emgrt.errors import EmgrtError
from emgrt.web.refusal import Refusal, of_os_error
from emgrt.web.takes.folder import CACHE, Folder
from emgrt.web.takes.workers import Workers
from emgrt.wire.messages import Fields

log = logging.getLogger(__name__)

ARCHIVE, CONTENT, PROGRESS = "all.zip", "content", "progress"

_KEPT = 3


class Batches:
    """One runs at a time, so that a worker stays free for the open take. Use it from the event loop only."""

    def __init__(self, folder: Folder, workers: Workers) -> None:
        self._path, self._workers = folder.path / CACHE / "batches", workers
        self._tasks: dict[str, asyncio.Task[Fields]] = {}
        self._takes: list[str] = []

    @property
    def takes_in_use(self) -> list[str]:
        return self._takes if any(not task.done() for task in self._tasks.values()) else []

    def start(self, takes: list[str], job: Callable[[Path], Fields]) -> str:
        """`job` gets an empty folder, and returns what the page is told. Return the batch's id."""
        if self.takes_in_use:
            raise Refusal("Other takes are still being analysed or exported. Try again when that is done.", 409)
        key, self._takes = secrets.token_hex(8), takes
        self._tasks = dict(list(self._tasks.items())[1 - _KEPT :])
        self._tasks[key] = asyncio.create_task(self._run(job, self._path / key))
        return key

    def state(self, key: str) -> Fields:
        place = self.place(key)
        if self._tasks[key].done():
            return self._tasks[key].result()
        with contextlib.suppress(OSError):
            return {"phase": "running", "progress": (place / PROGRESS).read_text()}
        return {"phase": "running", "progress": ""}

    def place(self, key: str) -> Path:
        if key not in self._tasks:
            raise Refusal("These results are no longer kept. Pick the takes, and ask for them again.", 410)
        return self._path / key

    def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    async def _run(self, job: Callable[[Path], Fields], place: Path) -> Fields:
        try:
            await asyncio.to_thread(self._prepare, place)
            return {"phase": "done"} | await self._workers.run(job, place)
        except EmgrtError as error:
            message = str(error)
        except OSError as error:
            message = str(of_os_error(error))
        except Exception:
            log.exception("A batch failed.")
            message = "That failed. The console's log has the cause."
        await asyncio.to_thread(shutil.rmtree, place, ignore_errors=True)
        return {"phase": "failed", "message": message}

    def _prepare(self, place: Path) -> None:
        (place / CONTENT).mkdir(parents=True)
        for old in (path for path in self._path.iterdir() if path.name not in self._tasks):
            shutil.rmtree(old, ignore_errors=True)
