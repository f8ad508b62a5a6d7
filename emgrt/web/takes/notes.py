"""TAKE.notes.json, version 1: what a user has added to a take, which itself is never rewritten."""

from typing import Annotated, Self

import msgspec

from emgrt import text
from emgrt.config.source import MAX_NAME
from emgrt.errors import FormatError
from emgrt.files import write_whole
from emgrt.recordings.limits import MAX_RATE
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import NOTES, Folder

VERSION = 1

Rate = Annotated[float, msgspec.Meta(gt=0, le=MAX_RATE)]
Offset = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]


class Notes(msgspec.Struct, frozen=True):
    """`labels` is by channel name. `video_offset` is the take's time at the video's start, in seconds."""

    version: int = VERSION
    labels: dict[str, str] = {}
    rate: Rate | None = None
    video_offset: Offset = 0.0

    @classmethod
    def load(cls, folder: Folder, take: str) -> Self:
        path = folder.companion(take, NOTES)
        if not path.exists():
            return cls()
        try:
            notes = msgspec.json.decode(text.read_small(path, FormatError), type=cls)
        except (msgspec.DecodeError, RecursionError) as error:
            raise FormatError(f"{path} is damaged ({error}). Mend it, or move it away.") from None
        if notes.version != VERSION:
            raise FormatError(f"{path} has version {notes.version}, but this emgrt reads {VERSION}. Update emgrt.")
        return notes

    def save(self, folder: Folder, take: str) -> None:
        write_whole(folder.companion(take, NOTES), msgspec.json.format(msgspec.json.encode(self)) + b"\n")

    def labelled(self, names: list[str]) -> list[str]:
        labels = [self.labels.get(name, name) for name in names]
        return labels if len(set(labels)) == len(labels) else names


def check_labels(labels: dict[str, str], names: list[str]) -> None:
    for name, label in labels.items():
        if name not in names:
            raise Refusal(f"The take has no channel {name[:80]!r}.")
        if label != name and (not label.strip() or not label.isprintable() or len(label) > MAX_NAME):
            raise Refusal(f"The label of {name} must be 1-{MAX_NAME} printable characters.")
    if len({labels.get(name, name) for name in names}) < len(names):
        raise Refusal("Two channels have the same label. Give each its own.")
