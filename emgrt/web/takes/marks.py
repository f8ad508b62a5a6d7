"""TAKE.marks.csv, in the format that `emgrt tune` and `emgrt analyze` read."""

import contextlib
import csv
import hashlib
import io

from emgrt.errors import FormatError
from emgrt.files import draft_in, write_whole
from emgrt.text import spreadsheet_safe
from emgrt.trials.marks import Mark
from emgrt.trials.namings import read_marks_by_any
from emgrt.web.refusal import Refusal
from emgrt.web.takes import notes
from emgrt.web.takes.folder import MARKS, Folder
from emgrt.web.takes.layers import Layers


def load(folder: Folder, take: str, layers: Layers) -> list[Mark]:
    return [mark for mark in _all(folder, take, layers) if mark.channel < len(layers.about.names)]


def parse(folder: Folder, take: str, layers: Layers, content: bytes, title: str) -> list[Mark]:
    """Read an uploaded table, which may call the channels by their labels."""
    with draft_in(folder.path) as draft:
        draft.write_bytes(content)
        try:
            names = layers.about.names
            return read_marks_by_any(draft, layers.recording(), names, notes.load(folder, take).labelled(names))
        except FormatError as error:
            raise FormatError(str(error).replace(str(draft), title)) from None


def stretch(folder: Folder, take: str, layers: Layers, factor: float) -> None:
    """Marks lie on samples, so a new rate moves their times. A table that cannot be read is left alone."""
    with contextlib.suppress(FormatError):
        if marks := _all(folder, take, layers):
            end = layers.seconds * factor
            moved = [
                Mark(c, min(round(on * factor, 7), end - 1e-7), off and round(off * factor, 7)) for c, on, off in marks
            ]
            _write(folder, take, layers, moved)


def revision(folder: Folder, take: str) -> str:
    path = folder.companion(take, MARKS)
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else ""


def save(folder: Folder, take: str, layers: Layers, marks: list[Mark], based_on: str) -> None:
    """Refuse to overwrite marks that the page has not seen."""
    if based_on != revision(folder, take):
        raise Refusal("The marks were changed elsewhere, and have been loaded anew. Make your change again.", 409)
    width, seconds = len(layers.about.names), layers.seconds
    for channel, onset, offset in marks:
        if not 0 <= channel < width or not 0 <= onset <= seconds or (offset is not None and offset < onset):
            raise Refusal(f"A mark must lie on one of the take's channels, at 0-{seconds:g} s.")
    _write(folder, take, layers, [*marks, *(mark for mark in _all(folder, take, layers) if mark.channel >= width)])


def _all(folder: Folder, take: str, layers: Layers) -> list[Mark]:
    """Those of channels that are not shown count on from the shown ones."""
    if not (path := folder.companion(take, MARKS)).exists():
        return []
    names, others = layers.about.names, layers.about.others
    return read_marks_by_any(path, layers.recording(), names, names + others, notes.load(folder, take).labelled(names))


def _write(folder: Folder, take: str, layers: Layers, marks: list[Mark]) -> None:
    names, table = layers.about.names + layers.about.others, io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(["name", "onset", "offset"])
    for channel, onset, offset in sorted(marks, key=lambda mark: (mark.onset, mark.channel)):
        writer.writerow([spreadsheet_safe(names[channel]), onset, offset])
    write_whole(folder.own_companion(take, MARKS), table.getvalue().encode())
