"""The recordings folder. Every name from a request becomes a path here, and nowhere else."""

import contextlib
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Collection, Iterable
from pathlib import Path

from emgrt.errors import ConfigError
from emgrt.files import DRAFT_PREFIX, draft_in
from emgrt.recordings.companions import header_of
from emgrt.recordings.kinds import suffixes
from emgrt.recordings.notes import COMPANIONS, companion
from emgrt.web.refusal import Refusal
from emgrt.wire.messages import Fields

TAKES = suffixes()
MARKS, NOTES, RESULTS, VIDEO = COMPANIONS
CACHE = ".layers"
RESERVE = 200_000_000  # Bytes that uploads and layers leave free for recording.

_MAX_NAME = 200  # Bytes, which leave room for a companion's suffix.
_FORBIDDEN = '/\\:*?"<>|'  # A take must survive being copied to Windows.
_PARTS = (".dat", ".eeg", ".seg", ".vmrk")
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

    def files(self) -> dict[str, os.stat_result]:
        found = {}
        with os.scandir(self.path) as entries:
            for entry in entries:
                with contextlib.suppress(OSError):
                    if entry.is_file(follow_symlinks=False):
                        found[entry.name] = entry.stat(follow_symlinks=False)
        return found

    def takes_among(self, files: Iterable[str]) -> list[str]:
        """Samples that have a header beside them are listed by that."""
        takes = filter(_is_take, files)
        return [name for name in takes if not (name.lower().endswith(_PARTS) and header_of(self.path / name))]

    def listing(self) -> list[Fields]:
        """The newest comes first."""
        files = self.files()
        names = sorted(self.takes_among(files), key=lambda name: -files[name].st_mtime)
        return [{"name": name, "size": files[name].st_size, "time": files[name].st_mtime} for name in names]

    def take(self, name: str) -> Path:
        if not _is_take(name) or not _is_file(self.path / name):
            raise Refusal(f"There is no take {name[:80]!r} in the recordings folder.", 404)
        return self.path / name

    def companion(self, name: str, suffix: str) -> Path:
        """Where to read it. It need not exist."""
        return _plain(companion(self.take(name), suffix))

    def own_companion(self, name: str, suffix: str) -> Path:
        """Where to write it.

        Takes that share a stem part company here, and each gets its whole name before the suffix.
        """
        return _plain(self.path / (name + suffix)) if self._twins(name) else self.companion(name, suffix)

    def unshare(self, name: str, suffix: str) -> None:
        """Give each take that reads a shared companion its own, so that one can be removed alone."""
        take, twins = self.take(name), self._twins(name)
        if twins and _is_file(shared := take.with_suffix(suffix)):
            owns = [self.path / (each.name + suffix) for each in (take, *twins) if companion(each, suffix) == shared]
            for own in owns[1:]:
                with draft_in(self.path) as draft:
                    shutil.copyfile(shared, draft)
                    draft.rename(own)
            if owns:
                shared.rename(owns[0])

    def all_of(self, name: str) -> list[Path]:
        companions = (companion(self.take(name), suffix) for suffix in COMPANIONS)
        return [self.take(name), *self._parts(name), *filter(_is_file, companions)]

    def check_unused(self, name: str, by: str = "") -> Path:
        """`by` is the take that wants the name, and may change just its case."""
        if not _is_take(name) or any(character in _FORBIDDEN for character in name):
            if Path(name).suffix.lower() not in TAKES or name.lower().endswith(COMPANIONS):
                raise Refusal(f"{name[:80]!r} is not named like a recording. These end in {', '.join(TAKES)}.")
            rule = f"up to {_MAX_NAME} bytes, with no dot at the start, and none of {' '.join(_FORBIDDEN)}"
            raise Refusal(f"{name[:80]!r} cannot be a file's name. Use {rule}")
        if _clashes(name, self._stems({path.name for path in self.all_of(by)} if by else ())):
            raise Refusal(f"There is a take called {Path(name).stem!r} already. Choose another name.", 409)
        return self.path / name

    def unused(self, name: str) -> Path:
        """Number the name if need be."""
        return self.check_unused(_numbered(name, self._stems()) if _is_take(name) else name)

    def rename(self, old: str, new: str) -> None:
        if new != old:
            self._move(old, self.check_unused(new, old))

    def move_into(self, other: "Folder", names: list[str]) -> list[str]:
        """Return their names there, which are numbered if need be."""
        stems, moved = other._stems(), []
        for path in [self.take(name) for name in dict.fromkeys(names)]:
            self._move(path.name, other.path / (new := _numbered(path.name, stems)))
            stems |= {Path(new).stem.casefold(), new.casefold()}
            moved.append(new)
        return moved

    def check_room(self, size: int) -> None:
        if (free := shutil.disk_usage(self.path).free) < size + (RESERVE if size else RESERVE // 10):
            raise Refusal(
                f"The disk has only {free / 1e6:.0f} MB free. Empty the bin, or download takes and delete them.", 507
            )

    def _stems(self, but: Collection[str] = ()) -> set[str]:
        """Companions count too, or a new take would inherit those of one that was moved away."""
        names = [path.name.casefold() for path in self.path.iterdir() if path.name not in but]
        companions = {name.removesuffix(end) for name in names for end in COMPANIONS if name.endswith(end)}
        takes = {name for name in names if _is_take(name) or name.endswith(_PARTS)}
        return companions | takes | {name.rpartition(".")[0] for name in takes}

    def _beside(self, name: str, suffixes: Iterable[str]) -> list[Path]:
        take = self.path / name
        paths = (
            take.with_suffix(each)
            for suffix in suffixes
            if suffix != take.suffix.lower()
            for each in (suffix, suffix.upper())
        )
        return list({path.name.lower(): path for path in paths if _is_file(path)}.values())

    def _parts(self, name: str) -> list[Path]:
        """The other files of a recording that is several."""
        return [path for path in self._beside(name, _PARTS) if header_of(path) == self.path / name]

    def _twins(self, name: str) -> list[Path]:
        return [path for path in self._beside(name, TAKES) if not header_of(path)]

    def _move(self, name: str, target: Path) -> None:
        """All of its files move, or none. A companion that another take still reads is copied."""
        take, twins = self.take(name), self._twins(name)
        steps = [(path, target.with_suffix(path.suffix), False) for path in (take, *self._parts(name))]
        for suffix in COMPANIONS:
            if _is_file(path := companion(take, suffix)):
                steps.append((path, target.with_suffix(suffix), any(companion(twin, suffix) == path for twin in twins)))
        with contextlib.ExitStack() as undo:
            for path, place, is_shared in reversed(steps):
                if is_shared:
                    undo.callback(place.unlink, missing_ok=True)
                    shutil.copyfile(path, place)
                else:
                    undo.callback(path.rename(place).rename, path)
            undo.pop_all()


def _clashes(name: str, stems: set[str]) -> bool:
    """Whole names count too, since a.csv and a.csv.h5 would both read a.csv.marks.csv."""
    return not stems.isdisjoint((Path(name).stem.casefold(), name.casefold()))


def _numbered(name: str, stems: set[str]) -> str:
    stem, suffix, number = Path(name).stem, Path(name).suffix, 1
    while _clashes(name, stems):
        ending = f" ({(number := number + 1)}){suffix}"
        name = stem.encode()[: _MAX_NAME - len(ending)].decode(errors="ignore") + ending
    return name


def _plain(path: Path) -> Path:
    if os.path.lexists(path) and not _is_file(path):
        raise Refusal(f"{path.name} is not a plain file. Move it out of the recordings folder.", 409)
    return path


def _is_take(name: str) -> bool:
    is_plain = name.isprintable() and os.path.basename(name) == name and not name.startswith(".")  # noqa: PTH119 (It is far quicker.)
    lower = name.lower()
    return is_plain and len(name.encode()) <= _MAX_NAME and lower.endswith(TAKES) and not lower.endswith(COMPANIONS)


def _is_file(path: Path) -> bool:
    try:
        return stat.S_ISREG(path.lstat().st_mode)
    except OSError:
        return False
