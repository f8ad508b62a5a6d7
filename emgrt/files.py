"""Saves files whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

DRAFT_PREFIX = ".saving-"


@contextlib.contextmanager
def draft_in(folder: Path, suffix: str = "") -> Iterator[Path]:
    """Yield a hidden path, which is gone afterwards unless it was moved."""
    draft = folder / f"{DRAFT_PREFIX}{os.urandom(8).hex()}{suffix}"
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which then takes the place of `path`. A power cut leaves the old file or the new one."""
    with draft_in(path.parent, path.suffix[:16]) as draft:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    sync_folder(path.parent)


def write_whole(path: Path, content: bytes, mode: int | None = None) -> None:
    with replacing(path) as draft:
        if mode is not None:
            draft.chmod(mode)
        draft.write_bytes(content)


def sync_folder(folder: Path) -> None:
    """A file's name also has to reach the disk. Windows cannot open a folder, and needs no help."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
