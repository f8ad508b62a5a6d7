"""Checks before the work that its results can be saved, and then saves each whole or not at all."""

import os
from collections.abc import Callable
from pathlib import Path

from emgrt.errors import EmgrtError
from emgrt.files import write_whole

_FIGURES = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xml"}

FIGURE_SUFFIXES = tuple(_FIGURES)


def check_new(path: Path, may_replace: Callable[[Path], bool] | None = None) -> None:
    if path.exists() and not (path.is_file() and may_replace and (not path.stat().st_size or may_replace(path))):
        raise EmgrtError(f"{path} exists, and would be lost. Choose another name.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise EmgrtError(f"Cannot write {path}. Choose a folder that exists, and that you may write to.")


def is_figure(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(_FIGURES[path.suffix.lower()])


def write(path: Path, content: bytes) -> None:
    try:
        write_whole(path, content)
    except OSError as error:
        raise EmgrtError(f"Cannot save {path}: {error.strerror}. Free some space, or choose another place.") from None
