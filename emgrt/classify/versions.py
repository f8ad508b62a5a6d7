"""Saves a model, and keeps the one that it replaces in a folder beside it."""

import logging
from pathlib import Path

from emgrt.classify import outputs, storage
from emgrt.classify.model import Model
from emgrt.errors import EmgrtError, FormatError

log = logging.getLogger(__name__)

_WORSE = 0.03


def save(model: Model, path: Path) -> Path | None:
    """Return where the model that it replaces is kept."""
    content, kept = storage.encode(model), None
    if path.is_file() and path.stat().st_size and path.read_bytes() != content:
        kept = _keep(path, "")
    outputs.write(path, content)
    return kept


def undo(path: Path) -> Path | None:
    """Go back to the latest earlier version. Return where the model that is undone is kept."""
    if not (versions := earlier(path)):
        raise EmgrtError(f"{path} has no earlier version.")
    if path.exists() and not storage.is_model(path):
        raise EmgrtError(f"{path} is no emgrt model, and would be lost. Move it away first.")
    kept = _keep(path, ".undone") if path.exists() else None
    outputs.write(path, versions[-1].read_bytes())
    versions[-1].unlink()
    return kept


def earlier(path: Path) -> list[Path]:
    """Return the versions that `undo` can go back to, oldest first."""
    found = _folder(path).glob("*.json")
    return sorted((each for each in found if each.stem.isdecimal()), key=lambda each: int(each.stem))


def present(path: Path) -> Model | None:
    """Return the model that saving would replace, if it can be read."""
    try:
        return storage.load(path) if path.is_file() else None
    except FormatError:
        return None


def losses(old: Model, new: Model) -> list[str]:
    """Say in what `new` is the poorer."""
    found = []
    for name, before in old.label_sets.items():
        if (after := new.label_sets.get(name)) is None:
            found.append(f"The new model lacks the label set {name}.")
        elif lost := [label for label in before.machine.classes if label not in after.machine.classes]:
            found.append(f"The new model lacks classes that the old one has: {', '.join(lost)}.")
        if after and before.score and after.score:
            scores = [each.window_accuracy or each.accuracy for each in (before.score, after.score)]
            if scores[1] < scores[0] - _WORSE:
                found.append(f"The new model scores worse: {100 * scores[1]:.0f} % against {100 * scores[0]:.0f} %.")
    return found


def _folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.earlier")


def _keep(path: Path, mark: str) -> Path:
    folder = _folder(path)
    numbers = [int(number) for each in folder.glob("*.json") if (number := each.name.partition(".")[0]).isdecimal()]
    kept = folder / f"{max(numbers, default=0) + 1}{mark}.json"
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise EmgrtError(f"Cannot keep {path} in {folder}: {error.strerror}. Choose another name.") from None
    outputs.write(kept, path.read_bytes())
    return kept
