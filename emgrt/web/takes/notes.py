"""A take's notes, as the console reads and checks them."""

from emgrt.config.source import MAX_NAME
from emgrt.recordings.notes import Notes
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import NOTES, Folder


def load(folder: Folder, take: str) -> Notes:
    return Notes.load(folder.companion(take, NOTES))


def save(folder: Folder, take: str, notes: Notes) -> None:
    notes.save(folder.own_companion(take, NOTES))


def check_labels(labels: dict[str, str], names: list[str]) -> None:
    for name, label in labels.items():
        if name not in names:
            raise Refusal(f"The take has no channel {name[:80]!r}.")
        if label != name and (not label.strip() or not label.isprintable() or len(label) > MAX_NAME):
            raise Refusal(f"The label of {name} must be 1-{MAX_NAME} printable characters.")
    if len({labels.get(name, name) for name in names}) < len(names):
        raise Refusal("Two channels have the same label. Give each its own.")
