"""Marks that may call the channels by more than one set of names."""

from dataclasses import replace
from pathlib import Path

from emgrt.errors import FormatError
from emgrt.recordings.recording import Recording
from emgrt.trials.marks import Mark, read_marks


def read_marks_by_any(path: Path, recording: Recording, *namings: list[str]) -> list[Mark]:
    """Take the first of these lists of channel names that fits, such as the file's own and then the user's labels."""
    errors = []
    for names in filter(None, namings):
        try:
            return read_marks(path, replace(recording, names=names))
        except FormatError as error:
            errors.append(error)
    raise errors[0]
