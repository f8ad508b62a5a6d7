"""What the library knows of each take. A file is read once, and again only if it changes."""

import asyncio
import contextlib
import logging
import os
import time
from collections.abc import Collection

import msgspec

from emgrt.errors import EmgrtError
from emgrt.files import write_whole
from emgrt.recordings.formats.mcap_records import MAGIC
from emgrt.recordings.notes import Notes
from emgrt.recordings.reader import open_recording
from emgrt.web.takes.folder import CACHE, NOTES, Folder
from emgrt.web.takes.workers import Workers
from emgrt.wire.messages import Fields

Stamp = tuple[int, int]  # A file's size, and when it was last changed.

_FILE = "library-1.json"  # With the version of its layout.
_BATCH = 250
_HEADED = (".mcap", ".h5", ".hdf5", ".edf", ".bdf")  # Opening these is quick at any size.
_SMALL = 20_000_000
_NAMES = 32
_SETTLED = 10  # Seconds after which a take that is not closed is no longer being written.


class Facts(msgspec.Struct, array_like=True):
    stamp: Stamp
    start_time: float | None = None
    seconds: float | None = None
    names: list[str] = []
    meta: dict[str, str] = {}
    is_open: bool = False


def read_facts(folder: Folder, stamps: dict[str, Stamp]) -> dict[str, Facts]:
    """It runs in a worker. What is wrong with a file is said when someone opens it."""
    found = {name: Facts(stamp) for name, stamp in stamps.items()}
    logging.disable(logging.WARNING)
    try:
        for name, facts in found.items():
            if name.lower().endswith(_HEADED) or facts.stamp[0] < _SMALL:
                with contextlib.suppress(Exception):
                    _read(folder, name, facts)
    finally:
        logging.disable(logging.NOTSET)
    return found


def _read(folder: Folder, name: str, facts: Facts) -> None:
    with (path := folder.take(name)).open("rb") as file:
        is_mcap = file.read(len(MAGIC)) == MAGIC
        file.seek(max(0, facts.stamp[0] - len(MAGIC)))
        facts.is_open = is_mcap and file.read() != MAGIC
    opened = open_recording(path, needs_rate=False)
    facts.start_time = float(opened.start_time) if opened.start_time and 0 < opened.start_time < 1e11 else None
    facts.seconds = round(opened.length / opened.rate, 1) if opened.has_rate else None
    facts.names, facts.meta = opened.names[:_NAMES], {str(key): str(value)[:200] for key, value in opened.meta.items()}


class Catalogue:
    """Use it from the event loop only."""

    def __init__(self, folder: Folder, workers: Workers) -> None:
        self._folder, self._workers, self._path = folder, workers, folder.path / CACHE / _FILE
        self._facts: dict[str, Facts] = {}
        self._notes: dict[str, tuple[Stamp, Notes]] = {}
        self._reading: asyncio.Task[None] | None = None
        with contextlib.suppress(OSError, msgspec.DecodeError):
            self._facts = msgspec.json.decode(self._path.read_bytes(), type=dict[str, Facts])

    async def listing(self, busy: Collection[str] = (), patience: float = 0.5) -> Fields:
        """Takes that are not read within `patience` are listed by name alone, and counted as `unread`."""
        takes, unread = await asyncio.to_thread(self._entries, busy)
        if unread and (self._reading is None or self._reading.done()):
            self._reading = asyncio.create_task(self._read_all(unread))
            if (await asyncio.wait([self._reading], timeout=patience))[0]:
                takes, unread = await asyncio.to_thread(self._entries, busy)
        return {"takes": takes, "unread": len(unread)}

    def close(self) -> None:
        if self._reading:
            self._reading.cancel()

    def _entries(self, busy: Collection[str]) -> tuple[list[Fields], dict[str, Stamp]]:
        """The latest recording comes first."""
        files = self._folder.files()
        entries, unread = [], {}
        for name in self._folder.takes_among(files):
            about, facts = files[name], self._facts.get(name)
            if facts is None or facts.stamp != _stamp(about):
                facts = facts or Facts(_stamp(about))
                if name not in busy:
                    unread[name] = _stamp(about)
            notes = self._notes_of(name, files)
            is_growing = name in busy or about.st_mtime > time.time() - _SETTLED
            entries.append(
                {
                    "name": name,
                    "size": about.st_size,
                    "time": facts.start_time or about.st_mtime,
                    "isDated": facts.start_time is not None,
                    "seconds": facts.seconds,
                    "person": notes.person or facts.meta.get("person", ""),
                    "condition": notes.condition,
                    "note": notes.note,
                    "labels": notes.labelled(facts.names),
                    "meta": [f"{key}={value}" for key, value in facts.meta.items() if key != "person"],
                    "state": "busy" if name in busy else "cut" if facts.is_open and not is_growing else "",
                }
            )
        entries.sort(key=lambda entry: (-entry["time"], entry["name"]))  # type: ignore[operator]
        return entries, dict(sorted(unread.items(), key=lambda item: -item[1][1]))

    def _notes_of(self, take: str, files: dict[str, os.stat_result]) -> Notes:
        name = next((each for each in (take + NOTES, take.rpartition(".")[0] + NOTES) if each in files), None)
        if name is None:
            return Notes()
        if (known := self._notes.get(name)) is None or known[0] != _stamp(files[name]):
            try:
                notes = Notes.load(self._folder.path / name)
            except EmgrtError:
                notes = Notes()
            known = self._notes[name] = _stamp(files[name]), notes
        return known[1]

    async def _read_all(self, unread: dict[str, Stamp]) -> None:
        """In batches, so that the workers are free for other things in between."""
        names = list(unread)
        for first in range(0, len(names), _BATCH):
            stamps = {name: unread[name] for name in names[first : first + _BATCH]}
            try:
                self._facts |= await self._workers.run(read_facts, self._folder, stamps)
            except EmgrtError:  # A file that ended the worker would do so again.
                self._facts |= {name: Facts(stamp) for name, stamp in stamps.items()}
        await asyncio.to_thread(self._save, dict(self._facts))

    def _save(self, facts: dict[str, Facts]) -> None:
        with contextlib.suppress(OSError):  # It is only a cache.
            self._path.parent.mkdir(exist_ok=True)
            present = {path.name for path in self._folder.path.iterdir()}
            write_whole(self._path, msgspec.json.encode({name: facts[name] for name in facts.keys() & present}))


def _stamp(about: os.stat_result) -> Stamp:
    return about.st_size, about.st_mtime_ns
