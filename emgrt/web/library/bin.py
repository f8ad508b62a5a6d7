"""The bin: deleted takes, and videos and marks that were removed or replaced. Only emptying it destroys anything."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import MARKS, VIDEO, Folder
from emgrt.wire.messages import Fields

_FOLDER = ".discarded"
_PARTS = "parts"
_BINNED = "+"
_KINDS = {VIDEO: "video", MARKS: "marks"}


class Bin:
    """It is laid out like the recordings folder. A lone companion lies in parts/, as NUMBER TAKE.SUFFIX.

    While its take is in the bin too, NUMBER ends in +, so that a new take of that name does not get it.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder, self._path = folder, folder.path / _FOLDER

    def listing(self) -> list[Fields]:
        """The last to be deleted comes first. `id` is for `restore`."""
        if not self._path.is_dir():
            return []
        files = (inside := self._inside()).files()
        items = [(name, name, "take", files[name]) for name in inside.takes_among(files)]
        items += [(f"{_PARTS}/{path.name}", take, _KINDS[end], path.stat()) for path, take, end in self._parts()]
        items.sort(key=lambda item: -item[3].st_ctime)
        return [
            {"id": key, "name": name, "kind": kind, "size": about.st_size, "time": about.st_ctime}
            for key, name, kind, about in items
        ]

    def put(self, takes: list[str]) -> list[str]:
        """Return their ids."""
        ids = self._folder.move_into(self._inside(), takes)
        self._refile(dict(zip(dict.fromkeys(takes), ids, strict=True)), now=_BINNED)
        return ids

    def put_companion(self, take: str, suffix: str) -> None:
        self._folder.unshare(take, suffix)
        if (path := self._folder.companion(take, suffix)).exists():
            (parts := self._inside().path / _PARTS).mkdir(exist_ok=True)
            path.rename(parts / f"{time.time_ns()} {take}{suffix}")

    def follow(self, old: str, new: str) -> None:
        """A take's lone companions must still find it once it is renamed."""
        self._refile({old: new})

    def restore(self, ids: list[str]) -> list[str]:
        """Return the takes' names.

        One whose name is in use gets a number, and a companion swaps with the present one.
        """
        parts = {f"{_PARTS}/{part[0].name}": part for part in self._parts()}
        known = {item["id"] for item in self.listing()}
        for key in (key for key in ids if key not in known):
            raise Refusal(f"{key[:80]!r} is no longer in the bin.", 404)
        takes = [key for key in dict.fromkeys(ids) if key not in parts]
        lone = [parts[key] for key in dict.fromkeys(ids) if key in parts]
        for path, take, _ in lone:
            if not (take in takes if _state(path) else (self._folder.path / take).exists()):
                raise Refusal(f"This belongs to {take}, which is not in the library. Restore that first.", 409)
        names = self._inside().move_into(self._folder, takes)
        restored = dict(zip(takes, names, strict=True))
        for path, take, suffix in lone:
            names.append(owner := restored[take] if _state(path) else take)
            self.put_companion(owner, suffix)
            path.rename(self._folder.own_companion(owner, suffix))
        self._refile(restored, was=_BINNED)
        return names

    def empty(self, seen: list[str]) -> None:
        """Refuse if it holds anything that the user has not seen, such as another tab's slip."""
        if {item["id"] for item in self.listing()} - set(seen):
            raise Refusal("More was deleted meanwhile, so nothing was destroyed. Look at the bin again.", 409)
        shutil.rmtree(self._inside().path)

    def _refile(self, names: dict[str, str], was: str = "", now: str = "") -> None:
        for path, take, suffix in list(self._parts()):
            if take in names and _state(path) == was:
                number = path.name.partition(" ")[0].removesuffix(_BINNED)
                path.rename(path.with_name(f"{number}{now} {names[take]}{suffix}"))

    def _inside(self) -> Folder:
        if self._path.is_symlink():
            raise Refusal(f"{_FOLDER} is a link. Move it out of the recordings folder.", 409)
        self._path.mkdir(exist_ok=True)
        return Folder(self._path)

    def _parts(self) -> Iterator[tuple[Path, str, str]]:
        """Yield a path, its take and its suffix."""
        for suffix in _KINDS:
            for path in (self._path / _PARTS).glob(f"* *{suffix}"):
                yield path, path.name.partition(" ")[2].removesuffix(suffix), suffix


def _state(part: Path) -> str:
    return _BINNED if part.name.partition(" ")[0].endswith(_BINNED) else ""
