"""The MVC that belongs to a take, for `--normalize mvc` with no --reference."""

from pathlib import Path

from emgrt.analysis.pipeline.references import ReferenceLevel, of_calibration, read_calibration
from emgrt.core.calibration import Calibration
from emgrt.errors import ConfigError, FormatError
from emgrt.recordings.formats import take as take_format
from emgrt.recordings.notes import Notes, meta_of, person_of
from emgrt.recordings.opened import reading
from emgrt.text import printable


def has_own_mvc(path: Path) -> bool:
    """The rig's present calibration may be anyone's, so it never serves a take that names a person."""
    try:
        return bool(person_of(path) or Notes.of(path).mvc)
    except FormatError:
        return False  # Analysing it names the fault.


def own_levels(path: Path, rig: Path | None) -> list[ReferenceLevel]:
    """An MVC typed in the console comes before a calibration. `rig` is the calibration for a take of nobody."""
    notes, person = Notes.of(path), person_of(path)
    if not person:
        found = read_calibration(rig) if rig else []
    elif person != printable(meta_of(path).get("person", "")).strip():
        found = []  # It was given to them afterwards, so the calibration that was in use is someone else's.
    elif calibration := _stored(path):
        found = of_calibration(calibration, f"the calibration stored in {path.name}")
    else:
        found = []
    typed = [
        ReferenceLevel(name, value, f"the notes of {path.name}", is_unlabelled=True)
        for name, value in notes.mvc.items()
    ]
    if not found and not typed:
        whose = f"is a take of {person}, and holds no calibration of theirs" if person else "has no MVC of its own"
        raise FormatError(f"{path} {whose}. Give their MVC with --reference, as a recording or as a value.")
    return typed + [level for level in found if level.name not in notes.mvc]


def _stored(path: Path) -> Calibration | None:
    """If the person was calibrated during the take, the last one counts: it is of these very electrodes."""
    with path.open("rb") as file:
        if not take_format.matches(file.read(16)):
            return None
    with reading(path):
        statuses = [status for _, status in take_format.entries(path, "status") if status.get("calibration")]
    try:
        return Calibration.parse(statuses[-1]["calibration"]) if statuses else None
    except ConfigError as error:
        raise FormatError(f"{path}: {error} Give the MVC with --reference.") from None
