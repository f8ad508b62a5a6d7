"""Finds each kind of source, controller, scheme and format by its entry point, and loads it only when it is named."""

import contextlib
import functools
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from emgrt.errors import ConfigError, how_to_add, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Group = Literal["sources", "controllers", "schemes", "formats"]


def names(group: Group) -> list[str]:
    return list(_entries(group))


def built_in_names(group: Group) -> list[str]:
    return list(_built_in(group))


def is_built_in(group: Group, name: str) -> bool:
    return name in _built_in(group)


def load(group: Group, name: str, base: type = object) -> Any:
    """A plug-in must be a subclass of `base`."""
    if is_built_in(group, name):
        try:
            return _built_in(group)[name].load()
        except (ImportError, OSError, RuntimeError) as error:
            from importlib import metadata

            cause = str(error).strip().partition("\n")[0]
            cure = "It needs Linux. Run it on the Pi, and subscribe from here."
            if name in metadata.metadata("emgrt").get_all("Provides-Extra", []):
                cure = f"It needs the extra `{name}`: see docs/{name}.md. {how_to_add(name)}"
            raise ConfigError(f"The {group[:-1]} {name} cannot be loaded: {cause.rstrip('.')}. {cure}") from None
    if name not in _entries(group):
        raise ConfigError(f"There is no kind of {group[:-1]} {name[:80]!r}. {suggest(name[:80], names(group))}")
    with blaming(group, name):
        kind = _entries(group)[name].load()
        if not (isinstance(kind, type) and issubclass(kind, base)):
            raise TypeError(f"its entry point must name a subclass of emgrt.plugins.{base.__name__}")
    return kind


@contextlib.contextmanager
def blaming(group: Group, name: str, error: Callable[[str], Exception] = ConfigError) -> Iterator[None]:
    """Turn whatever a plug-in raises into an `error` that names it."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as cause:
        if is_built_in(group, name) or isinstance(cause, ConfigError):
            raise
        raise error(blame(group, name, cause)) from None


def blame(group: Group, name: str, cause: BaseException) -> str:
    frames = [
        f for f in traceback.extract_tb(cause.__traceback__) if Path(__file__).parent not in Path(f.filename).parents
    ]
    frames = [frame for frame in frames if frame.name != "__exit__"]
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"The {group[:-1]} plug-in {name} failed{place} ({type(cause).__name__}: {str(cause)[:300].rstrip('.')})."


@functools.cache
def _built_in(group: Group) -> dict[str, "EntryPoint"]:
    """A checkout can hold an outdated record beside the installed one."""
    from importlib import metadata  # It takes long to load, and `emgrt stop` names no kind.

    records = reversed(list(metadata.distributions(name="emgrt")))
    entries = {entry.name: entry for each in records for entry in each.entry_points.select(group=f"emgrt.{group}")}
    if not entries:
        raise ConfigError("This emgrt is newer than its install. In its source folder, run: make install")
    return entries


@functools.cache
def _entries(group: Group) -> dict[str, "EntryPoint"]:
    """No package can take a built-in name."""
    from importlib import metadata

    others: dict[str, EntryPoint] = {}
    for package in metadata.distributions():
        with contextlib.suppress(TypeError, ValueError):  # One package's damaged record must not hide the others.
            others = {entry.name: entry for entry in package.entry_points.select(group=f"emgrt.{group}")} | others
    return _built_in(group) | others | _built_in(group)
