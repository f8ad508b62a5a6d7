"""The recordings folder. Every name from a request becomes a path here, and nowhere else."""

import contextlib
import os
import shutil
import stat
import tempfile
import time
from pathlib import Path

from emgrt.analysis.pipeline.source import MARKS_SUFFIX
from emgrt.errors import ConfigError
from emgrt.files import DRAFT_PREFIX
from emgrt.recordings.kinds import suffixes
from emgrt.web.refusal import Refusal
from emgrt.wire.messages import Fields

TAKES = suffixes()
MARKS, NOTES, RESULTS, VIDEO = MARKS_SUFFIX, ".notes.json", ".results.h5", ".video"
RESERVE = 200_000_000  # Bytes that uploads and layers leave free for recording.

_COMPANIONS = (MARKS, NOTES, RESULTS, VIDEO)
_MAX_NAME = 200  # Bytes, which leave room for a companion's suffix.
_FORBIDDEN = '/\\:*?"<>|'  # A take must survive being copied to Windows.
_DISCARDED = ".discarded"
_DAY = 86_400


class Folder:
    """It is flat. A take's companions share its stem, and links are never followed."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def prepare(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
            for draft in self.path.glob(f"{DRAFT_PREFIX}*"):
                if draft.lstat().st_mtime < time.time() - _DAY:
                    draft.unlink()
        except OSError as error:
            raise ConfigError(f"Cannot write in {self.path}: {error.strerror}. Choose another --folder.") from None

    def listing(self) -> list[Fields]:
        """The newest comes first."""
        takes: list[Fields] = []
        for path in self.path.iterdir():
            with contextlib.suppress(Refusal, OSError):
                about = self.take(path.name).stat()
                takes.append({"name": path.name, "size": about.st_size, "time": about.st_mtime})
        return sorted(takes, key=lambda take: -take["time"])

    def take(self, name: str) -> Path:
        if not _is_take(name) or not _is_file(self.path / name):
            raise Refusal(f"There is no take {name[:80]!r} in the recordings folder.", 404)
        return self.path / name

    def companion(self, name: str, suffix: str) -> Path:
        """It need not exist yet."""
        path = self.take(name).with_suffix(suffix)
        if os.path.lexists(path) and not _is_file(path):
            raise Refusal(f"{path.name} is not a plain file. Move it out of the recordings folder.", 409)
        return path

    def check_unused(self, name: str) -> Path:
        if not _is_take(name) or any(character in _FORBIDDEN for character in name):
            if Path(name).suffix.lower() not in TAKES or name.lower().endswith(_COMPANIONS):
                raise Refusal(f"{name[:80]!r} is not named like a recording. These end in {', '.join(TAKES)}.")
            rule = f"up to {_MAX_NAME} bytes, with no dot at the start, and none of {' '.join(_FORBIDDEN)}"
            raise Refusal(f"{name[:80]!r} cannot be a file's name. Use {rule}")
        if Path(name).stem.casefold() in self._stems():
            raise Refusal(f"There is a take called {Path(name).stem!r} already. Choose another name.", 409)
        return self.path / name

    def unused(self, name: str) -> Path:
        """Number the name if need be."""
        stems, stem, suffix, number = self._stems(), Path(name).stem, Path(name).suffix, 1
        while _is_take(name) and Path(name).stem.casefold() in stems:
            name = f"{stem} ({(number := number + 1)}){suffix}"
        return self.check_unused(name)

    def rename(self, old: str, new: str) -> None:
        if new != old:
            target = self.check_unused(new)
            for path in self._with_companions(old):
                path.rename(self.path / (target.stem + path.name.removeprefix(Path(old).stem)))

    def discard(self, names: list[str]) -> None:
        """They stay in a hidden folder until the next are discarded, in case it was a slip."""
        paths, aside = [path for name in names for path in self._with_companions(name)], self.path / _DISCARDED
        shutil.rmtree(aside, ignore_errors=True)
        aside.mkdir()
        for path in paths:
            path.rename(aside / path.name)

    def check_room(self, size: int) -> None:
        if (free := shutil.disk_usage(self.path).free) < size + (RESERVE if size else RESERVE // 10):
            raise Refusal(f"The disk has only {free / 1e6:.0f} MB free. Download some takes, and delete them.", 507)

    def _stems(self) -> set[str]:
        """Companions count too, or a new take would inherit those of one that was moved away."""
        names = [path.name.casefold() for path in self.path.iterdir()]
        companions = {name.removesuffix(end) for name in names for end in _COMPANIONS if name.endswith(end)}
        return companions | {Path(name).stem for name in names if _is_take(name)}

    def _with_companions(self, name: str) -> list[Path]:
        take = self.path / name
        has_twin = any(each["name"] != name and Path(each["name"]).stem == take.stem for each in self.listing())
        return [path for path in (take, *map(take.with_suffix, () if has_twin else _COMPANIONS)) if _is_file(path)]


def _is_take(name: str) -> bool:
    is_plain = name.isprintable() and Path(name).name == name and not name.startswith(".")
    lower = name.lower()
    return is_plain and len(name.encode()) <= _MAX_NAME and lower.endswith(TAKES) and not lower.endswith(_COMPANIONS)


def _is_file(path: Path) -> bool:
    try:
        return stat.S_ISREG(path.lstat().st_mode)
    except OSError:
        return False
