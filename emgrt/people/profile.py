"""All that is one person's, with its earlier values. It has no I/O."""

import unicodedata
from typing import Any, Literal

import msgspec

from emgrt.config.fitting import Fitting
from emgrt.core.calibration import Calibration
from emgrt.core.settings import DetectSettings
from emgrt.errors import ConfigError

VERSION = 1
MAX_NAME = 64
MAX_HISTORY = 100  # Of each part, so that dragging a threshold cannot push a calibration out.

Part = Literal["name", "removed", "calibration", "sensitivity", "fitting", "models"]


class Change(msgspec.Struct, frozen=True):
    """`value` is what the part held until `time`."""

    time: float
    part: Part
    value: Any


class Profile(msgspec.Struct, frozen=True, kw_only=True):
    version: int = VERSION
    name: str | None = None  # None is nobody, who wears the rig when no person is chosen.
    created: float | None = None
    removed: bool = False
    calibration: Calibration | None = None
    sensitivity: float | dict[str, float] | None = None  # None is the rig's.
    fitting: Fitting = Fitting()
    models: dict[str, str] = {}  # From a model's name to the digest of its file.
    history: tuple[Change, ...] = ()
    undone: tuple[Change, ...] = ()

    @classmethod
    def parse(cls, values: Any) -> "Profile":
        if isinstance(values, dict) and values.get("version") != VERSION:
            raise ConfigError(f"Its version is {values.get('version')!r}, but this emgrt reads version {VERSION}.")
        try:
            profile = msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            raise ConfigError(f"It is malformed: {error}.") from None
        if profile.calibration:
            Calibration.parse(msgspec.to_builtins(profile.calibration))
        if profile.sensitivity is not None:
            DetectSettings(sensitivity=profile.sensitivity).check()
        profile.fitting.check()
        return profile

    def changed(self, part: Part, value: Any, now: float) -> "Profile":
        if (value := msgspec.to_builtins(value)) == self._value(part):
            return self
        return self._with(part, value, history=_pushed(self.history, Change(now, part, self._value(part))))

    def undo(self, part: Part | None, now: float, is_redo: bool = False) -> tuple["Profile", Change]:
        """Take back the latest change, or the latest to `part`. What it replaces can be had again by a redo."""
        if self.removed and not is_redo and part in (None, "removed"):
            return self._brought_back(now)
        return self._stepped(part, now, is_redo)

    def _brought_back(self, now: float) -> tuple["Profile", Change]:
        """They went by a removal, or by an undo of their adding."""
        for is_redo, changes in ((False, self.history), (True, self.undone)):
            values = [change.value for change in changes if change.part == "removed"]
            if values[-1:] == [False]:
                return self._stepped("removed", now, is_redo)
        raise ConfigError(f"Adding {self.name} was cut off. Erase them with `remove --for-good`, and add them again.")

    def _stepped(self, part: Part | None, now: float, is_redo: bool) -> tuple["Profile", Change]:
        source, target = ("undone", "history") if is_redo else ("history", "undone")
        changes: tuple[Change, ...] = getattr(self, source)
        places = [place for place, change in enumerate(changes) if part in (None, change.part)]
        if not places:
            raise ConfigError(
                f"There is no change{f' to the {part}' if part else ''} to {'re' if is_redo else 'un'}do."
            )
        change = changes[places[-1]]
        stacks = {source: changes[: places[-1]] + changes[places[-1] + 1 :]}
        stacks[target] = _pushed(getattr(self, target), Change(now, change.part, self._value(change.part)))
        return self._with(change.part, change.value, **stacks), change

    def digests(self) -> set[str]:
        """Of every model that it has, or could come to have again."""
        earlier = [change.value for change in (*self.history, *self.undone) if change.part == "models"]
        return {digest for models in (self.models, *earlier) for digest in models.values()}

    def _value(self, part: Part) -> Any:
        return msgspec.to_builtins(getattr(self, part))

    def _with(self, part: Part, value: Any, **stacks: Any) -> "Profile":
        return Profile.parse(msgspec.structs.asdict(self) | {part: value} | stacks)


def checked_name(text: str, of: str = "person") -> str:
    name = unicodedata.normalize("NFC", text[: 8 * MAX_NAME]).strip()
    if not name or not name.isprintable() or len(name) > MAX_NAME:
        raise ConfigError(f"{text[:80]!r} cannot name a {of}. Use 1-{MAX_NAME} printable characters.")
    return name


def _pushed(changes: tuple[Change, ...], change: Change) -> tuple[Change, ...]:
    own = [each for each in changes if each.part == change.part]
    return (*(each for each in changes if len(own) < MAX_HISTORY or each is not own[0]), change)
