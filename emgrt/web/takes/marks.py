"""TAKE.marks.csv, in the format that `emgrt tune` and `emgrt analyze` read."""

import csv
import hashlib
import io

from emgrt.files import write_whole
from emgrt.text import spreadsheet_safe
from emgrt.trials.marks import Mark, read_marks
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import MARKS, Folder
from emgrt.web.takes.layers import Layers


def load(folder: Folder, take: str, layers: Layers) -> list[Mark]:
    path = folder.companion(take, MARKS)
    return read_marks(path, layers.recording()) if path.exists() else []


def revision(folder: Folder, take: str) -> str:
    path = folder.companion(take, MARKS)
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else ""


def save(folder: Folder, take: str, layers: Layers, marks: list[Mark], based_on: str) -> None:
    """Refuse to overwrite marks that the page has not seen."""
    if based_on != revision(folder, take):
        raise Refusal("The marks were changed elsewhere, and have been loaded anew. Make your change again.", 409)
    names, seconds = layers.about.names, layers.seconds
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(["name", "onset", "offset"])
    for channel, onset, offset in sorted(marks, key=lambda mark: (mark.onset, mark.channel)):
        if not 0 <= channel < len(names) or not 0 <= onset <= seconds or (offset is not None and offset < onset):
            raise Refusal(f"A mark must lie on one of the take's channels, at 0-{seconds:g} s.")
        writer.writerow([spreadsheet_safe(names[channel]), onset, offset])
    write_whole(folder.companion(take, MARKS), table.getvalue().encode())
