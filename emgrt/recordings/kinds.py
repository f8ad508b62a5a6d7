"""The formats, by the suffix that each is registered under."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from emgrt import registry
from emgrt.errors import EmgrtError, FormatError, suggest
from emgrt.files import DRAFT_PREFIX
from emgrt.recordings import foreign
from emgrt.recordings.contents import Contents
from emgrt.recordings.opened import Opened, contents_of
from emgrt.recordings.recording import Recording

Writer = Callable[[Opened, Path], None]


class Format(ABC):
    """A plug-in's file format. Its entry point's name is its suffix."""

    @abstractmethod
    def read(self, path: Path) -> Recording:
        """Raise ValueError for content that cannot be used."""

    def write(self, recording: Recording, path: Path) -> None:
        raise NotImplementedError("it only reads")


@dataclass(frozen=True)
class StreamedFormat:
    """A built-in one. It is known by its first bytes, whatever its suffix, and is never held in memory whole."""

    matches: Callable[[bytes], bool] | None = None  # None for text, which has no signature.
    contents: Callable[[Path], Contents] | None = None
    write: Writer | None = None
    is_vague: bool = False  # Another format's first bytes could match too.
    program: str = ""  # What `emgrt info` calls it.
    table: Callable[[Path, float | None], Contents] | None = None  # For `contents`, if the user's rate bears on gaps.


def suffixes() -> tuple[str, ...]:
    return tuple(f".{name}" for name in registry.names("formats"))


def writable_suffixes() -> list[str]:
    return [suffix for suffix in suffixes() if suffix[1:] not in _built_in() or _built_in()[suffix[1:]].write]


def writer(path: Path) -> Writer:
    if (suffix := path.suffix.lower()) not in writable_suffixes():
        raise EmgrtError(f"The suffix of {path} names no format. {suggest(suffix, writable_suffixes())}")
    return _built_in().get(suffix[1:], StreamedFormat()).write or partial(_write_by_plug_in, suffix[1:])


def binary_contents(path: Path, head: bytes, rate: float | None) -> Contents | None:
    """Return None unless a plug-in has its suffix, or its first bytes are a format's signature."""
    if (name := path.suffix.lower()[1:]) not in _built_in() and name in registry.names("formats"):
        return replace(_read_by_plug_in(name, path), program=f"The plug-in {name}", evidence="its suffix")
    matching = [(name, each) for name, each in _built_in().items() if each.matches and each.matches(head)]
    if all(each.is_vague for _, each in matching):
        foreign.check(path, head)
    for name, each in sorted(matching, key=lambda pair: pair[1].is_vague):
        if found := each.table(path, rate) if each.table else each.contents and each.contents(path):
            return replace(found, program=found.program or each.program or name.upper())
    return None


def _built_in() -> dict[str, StreamedFormat]:
    return {name: registry.load("formats", name) for name in registry.built_in_names("formats")}


def _read_by_plug_in(name: str, path: Path) -> Contents:
    kind = registry.load("formats", name, Format)
    with registry.blaming("formats", name, FormatError):
        recording = kind().read(path)
        signal, began = np.asarray(recording.signal, float), recording.start_time
        names, units = recording.names, recording.units
        if not all(isinstance(each, str) for each in (*names, *units)):
            raise TypeError("names and units must be text")
        if signal.shape[1:] != (len(names),) or len(units) != len(names):
            raise ValueError(f"the signal's shape is {signal.shape}, for {len(names)} names and {len(units)} units")
        rate, began = float(recording.rate), None if began is None else float(began)
        return contents_of(replace(recording, signal=signal, rate=rate, start_time=began))


def _write_by_plug_in(name: str, source: Opened, path: Path) -> None:
    kind, recording = registry.load("formats", name, Format), source.load()
    with tempfile.TemporaryDirectory(prefix=DRAFT_PREFIX, dir=path.parent) as folder:  # It takes any stray file along.
        with registry.blaming("formats", name, EmgrtError):
            kind().write(recording, draft := Path(folder, path.name))
            if not draft.is_file() or not draft.stat().st_size:
                raise ValueError("it wrote nothing to the path that it was given")
        draft.replace(path)
