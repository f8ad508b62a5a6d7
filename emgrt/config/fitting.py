"""A person's fitting: the [drive] settings that depend on who wears the hand. None of them is a limit."""

from typing import Any, Literal

import msgspec

from emgrt import registry
from emgrt.config.checks import check_list, check_range, typed
from emgrt.config.drive import BY_MUSCLE, OTHERS, ByMuscle, DriveSettings, check_by_muscle
from emgrt.errors import ConfigError, suggest

_MOST_MOVEMENTS = 100

Wins = Literal["difference", "strongest", "first", "neither"]
Switch = Literal["none", "co_contraction", "double_pulse", "hold_open", "quick_start"]


class Fitting(msgspec.Struct, frozen=True, omit_defaults=True):
    """None leaves a setting as the rig has it, and so does a table for the muscles that it leaves out."""

    scheme: str | None = None
    channels: tuple[str, ...] | None = None
    off: ByMuscle | None = None
    on: ByMuscle | None = None
    strong: ByMuscle | None = None
    full: ByMuscle | None = None
    curve: ByMuscle | None = None
    wins: Wins | None = None
    switch: Switch | None = None
    switch_time: float | None = None
    return_after: float | None = None
    movements: dict[str, str] | None = None

    def changed(self, changes: dict[str, Any]) -> "Fitting":
        """None takes a setting out. A table by muscle changes only the muscles that it names."""
        kinds, values = {field.name: field.type for field in msgspec.structs.fields(self)}, {}
        for key, value in changes.items():
            if key not in kinds:
                is_rigs = key in DriveSettings.__struct_fields__
                cure = "It belongs to the rig, so set it in the configuration." if is_rigs else suggest(key[:80], kinds)
                raise ConfigError(f"A fitting has no setting {key[:80]!r}. {cure}")
            if key in BY_MUSCLE and isinstance(value, dict):
                value = {name: each for name, each in _over(getattr(self, key), value).items() if each is not None}
            values[key] = typed(key, None if value == {} else value, kinds[key])
        fitting = msgspec.structs.replace(self, **values)
        fitting.check()
        return fitting

    def check(self) -> None:
        if self.scheme is not None and not registry.is_built_in("schemes", self.scheme):
            cure = suggest(self.scheme[:80], registry.built_in_names("schemes"))
            raise ConfigError(f"A fitting cannot have the scheme {self.scheme[:80]!r}. {cure}")
        check_list("channels", self.channels)
        for key in BY_MUSCLE:
            check_by_muscle(key, getattr(self, key))
        check_switching(self.switch_time, self.return_after)
        words = [word for pair in (self.movements or {}).items() for word in pair]
        if len(words) > 2 * _MOST_MOVEMENTS or not all(word.isprintable() and 0 < len(word) <= 80 for word in words):
            raise ConfigError(f'movements takes up to {_MOST_MOVEMENTS} labels in plain text, like close = "hand +".')

    @property
    def muscles(self) -> set[str]:
        tables = [getattr(self, key) for key in BY_MUSCLE]
        return {*(self.channels or ()), *(name for each in tables if isinstance(each, dict) for name in each)} - {
            OTHERS
        }

    def over(self, rig: DriveSettings) -> DriveSettings:
        given = {key: value for key, value in msgspec.structs.asdict(self).items() if value is not None}
        for key in given.keys() & BY_MUSCLE:
            if isinstance(given[key], dict):
                given[key] = _over(getattr(rig, key, rig.own.get(key)), given[key])
        shared = {key: given.pop(key) for key in DriveSettings.__struct_fields__ if key in given}
        if shared.get("scheme", rig.scheme) != rig.scheme:
            shared.setdefault("channels", None)  # The rig's were chosen for its own scheme.
        return msgspec.structs.replace(rig, **shared, own=rig.own | given)


def check_switching(switch_time: float | None, return_after: float | None, table: str = "") -> None:
    check_range(f"{table}switch_time", switch_time, 0.05, 5)
    check_range(f"{table}return_after", return_after or None, 0.5, 600, " seconds, or 0 for never")


def _over(old: ByMuscle | None, table: dict[str, Any]) -> dict[str, Any]:
    return ({} if old is None else old if isinstance(old, dict) else {OTHERS: old}) | table
