"""NAME.notes.json: what a user has added to a take, which itself is never rewritten."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec

from emgrt import text
from emgrt.core.settings import DetectSettings
from emgrt.errors import ConfigError, FormatError
from emgrt.files import write_whole
from emgrt.recordings.limits import MAX_RATE
from emgrt.recordings.opened import Opened
from emgrt.recordings.reader import ReadApart, open_recording
from emgrt.recordings.recording import Change

SUFFIX = ".notes.json"
COMPANIONS = (".marks.csv", SUFFIX, ".results.h5", ".video")  # All that the console keeps beside a take.
VERSION = 2

Rate = Annotated[float, msgspec.Meta(gt=0, le=MAX_RATE)]
Offset = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]
Level = Annotated[float, msgspec.Meta(gt=0, le=1e30)]
Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
Rest = tuple[Seconds, Seconds] | Literal["auto"]

_OF_VERSION_1 = ("labels", "rate", "video_offset")
_WITH_META = (".mcap", ".h5", ".hdf5", ".mat")


class Tuned(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The detector's settings for this one take."""

    method: str
    sensitivity: float | dict[str, float]

    def over(self, settings: DetectSettings) -> DetectSettings:
        return msgspec.structs.replace(settings, method=self.method, sensitivity=self.sensitivity)


class Notes(msgspec.Struct, frozen=True):
    """`labels` and `mvc` are by the file's own channel names.

    `video_offset` is the take's time at the video's start.
    """

    version: int = VERSION
    labels: dict[str, str] = {}
    rate: Rate | None = None
    video_offset: Offset = 0.0
    person: str = ""
    condition: str = ""
    note: str = ""
    mvc: dict[str, Level] = {}
    rest: Rest | None = None
    channels: tuple[str, ...] = ()
    tuned: Tuned | None = None

    @classmethod
    def of(cls, take: Path) -> Self:
        return cls.load(companion(take, SUFFIX))

    @classmethod
    def load(cls, path: Path) -> Self:
        if not os.path.lexists(path):
            return cls()
        try:
            notes = msgspec.json.decode(text.read_small(path, FormatError), type=cls)
            notes.check()
        except (msgspec.DecodeError, RecursionError, ConfigError) as error:
            raise FormatError(f"{path} is damaged ({error}). Mend it, or move it away.") from None
        if not 1 <= notes.version <= VERSION:
            raise FormatError(f"{path} has version {notes.version}, but this emgrt reads {VERSION}. Update emgrt.")
        return notes

    def check(self) -> None:
        if isinstance(self.rest, tuple) and not 0.1 <= round(self.rest[1] - self.rest[0], 6) <= 60:
            raise ConfigError("The rest must last 0.1-60 seconds.")
        if self.tuned:
            self.tuned.over(DetectSettings()).check()

    def steering(self, stored: list[Change], present: DetectSettings) -> list[Change]:
        """Return the changes that a take brings along. Tuning it replaces those that were stored."""
        if self.tuned is None:
            return stored
        return [Change(0, "start", self.tuned.over(stored[0].settings if stored else present))]

    def save(self, path: Path) -> None:
        """Notes that version 1 can hold are saved as that, so that older programs go on reading them."""
        fields, empty = msgspec.structs.asdict(self), msgspec.structs.asdict(Notes())
        later = {name: fields[name] for name in fields if name not in ("version", *_OF_VERSION_1)}
        later = {name: value for name, value in later.items() if value != empty[name]}
        stored = {"version": VERSION if later else 1} | {name: fields[name] for name in _OF_VERSION_1} | later
        write_whole(path, msgspec.json.format(msgspec.json.encode(stored)) + b"\n")

    def labelled(self, names: list[str]) -> list[str]:
        labels = [text.printable(self.labels.get(name, name)) for name in names]
        return labels if len(set(labels)) == len(labels) else names


def companion(take: Path, suffix: str) -> Path:
    """It is NAME + `suffix`. Where two takes are called NAME, each may have its own, as in NAME.csv + `suffix`."""
    own = take.parent / (take.name + suffix)
    return own if os.path.lexists(own) else take.parent / (take.stem + suffix)


def say_used(take: Path, used: dict[str, object]) -> list[str]:
    """Return a sentence that names what the notes supplied, or none."""
    named = [name for name, is_used in used.items() if is_used]
    return [f"This uses what {companion(take, SUFFIX).name} holds: {', '.join(named)}."] if named else []


def open_noted(
    take: Path,
    rate: float | None = None,
    channels: Sequence[str] = (),
    prefers_labels: bool = True,
    apart: ReadApart = None,
) -> tuple[Opened, Notes]:
    """The notes supply what is not given. `channels` may be labels. The result keeps the file's own names."""
    notes = Notes.of(take)
    own = {label: name for name, label in notes.labels.items() if prefers_labels or label not in notes.labels}
    chosen = [own.get(channel, channel) for channel in channels] or notes.channels
    return open_recording(take, notes.rate if rate is None else rate, chosen or None, apart=apart), notes


def meta_of(take: Path) -> dict[str, str]:
    """Return the keys that `emgrt record` stored. A file that cannot be read has none: reading it in full says why."""
    with contextlib.suppress(FormatError, OSError):
        if take.suffix.lower() in _WITH_META:
            return {key: str(value) for key, value in open_recording(take, channels=[1]).meta.items()}
    return {}


def person_of(take: Path) -> str:
    """Return whose take it is, or nothing."""
    try:
        noted = Notes.of(take).person
    except FormatError:
        noted = ""
    return text.printable(noted or meta_of(take).get("person", "")).strip()


def subject_of(take: Path) -> str:
    """Return who it counts as in a study: its person, or else its `--meta subject`, or nothing."""
    return person_of(take) or text.printable(meta_of(take).get("subject", "")).strip()
