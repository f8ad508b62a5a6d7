"""Loads the scheme that the settings name, and gives it its settings for each muscle."""

from collections.abc import Collection, Sequence
from typing import Any

import msgspec

from emgrt import registry
from emgrt.config.drive import BY_MUSCLE, OTHERS, DriveSettings, check_by_muscle
from emgrt.config.fitting import Fitting
from emgrt.config.kinds import keys_of, values_of
from emgrt.drive.building import built, fill_own, patience
from emgrt.drive.guards import Guard, GuardedScheme
from emgrt.drive.schemes.base import Scheme
from emgrt.errors import ConfigError, suggest
from emgrt.wire.messages import Fields

_NUMBERS = (*BY_MUSCLE, "switch_time", "return_after")


class SchemeKind:
    """The scheme of drive.scheme with its settings, and what it needs."""

    def __init__(self, settings: DriveSettings) -> None:
        self.name, self._patience, self._values = settings.scheme, patience(settings) / 2, values_of(settings)
        self._kind: type[Scheme] = registry.load("schemes", self.name, Scheme)
        self._is_built_in = registry.is_built_in("schemes", self.name)
        keys = BY_MUSCLE if self._is_built_in else ["off"]  # The others may mean something else to a plug-in.
        self._tables = {key: table for key in keys if isinstance(table := self._values.get(key), dict)}
        with registry.blaming("schemes", self.name):
            self.keys = keys_of(self._kind.Settings)
            named = {OTHERS, *(muscle for table in self._tables.values() for muscle in table)}
            self._settings = {muscle: self._filled(muscle) for muscle in named}
            usual = self._settings[OTHERS]
            self.keys -= self._kind._idle(usual)
            probe = built("schemes", self.name, self._kind, usual, [*settings.all_joints()], [*settings.grips])
            self.muscles = [int(probe.muscles[0]), *probe.muscles[1:]]
            self.needs_effort, self.needs_movements = bool(probe.needs_effort), bool(probe.needs_movements)
            self.needs_gestures = bool(probe.needs_gestures) or self.needs_movements
        self.takes_all_muscles, self.steps_through_joints = probe._takes_all_muscles, probe._steps_through_joints
        self.weighs = probe._weighs
        counts = [len(each.channels or ()) or self.muscles[0] for each in settings.all_joints().values()]
        self.wishes_speeds = max(counts) >= self._kind._speeds_from
        for name, joint in settings.all_joints().items():
            if joint.channels and len(joint.channels) not in self.muscles:
                wanted = " or ".join(map(str, self.muscles))
                raise ConfigError(
                    f"The joint {name} has the channels {list(joint.channels)}, but {self.name} takes {wanted}. "
                    "Change them, or drive.scheme."
                )

    def start(self, joints: Sequence[str], grips: Sequence[str], muscles: Sequence[str] = ()) -> Scheme:
        def build() -> Scheme:
            return self._kind(self._of(muscles[0] if muscles else OTHERS), tuple(joints), tuple(grips))

        if not self._is_built_in:
            return GuardedScheme(Guard("schemes", self.name, self._patience), build, joints, grips)
        self.tune(scheme := build(), muscles)
        return scheme

    def tune(self, scheme: Scheme, muscles: Sequence[str]) -> None:
        if muscles:
            scheme._by_muscle = [self._of(muscle) for muscle in muscles]
            scheme.settings = scheme._by_muscle[0]

    def differs_in_numbers_only(self, settings: DriveSettings) -> bool:
        """And whether a running scheme of this kind can take such a change."""
        old, new = (
            {k: v for k, v in each.items() if k not in _NUMBERS} for each in (self._values, values_of(settings))
        )
        return self._is_built_in and self._kind._retunes and old == new

    def check_muscles(self, known: Collection[str]) -> None:
        for key, table in self._tables.items():
            if key in self.keys and (unknown := [name[:80] for name in table if name not in (OTHERS, *known)]):
                cure = suggest(unknown[0], known)
                raise ConfigError(f"drive.{key} has {unknown[0]!r}, which is no muscle here. {cure}")

    def off(self, muscle: str) -> float:
        return float(self._value("off", muscle) or DriveSettings().off)  # type: ignore[arg-type]

    def described(self, muscles: Sequence[str]) -> Fields:
        """The settings that it reads and that a fitting may have, as they apply to these muscles."""
        described: Fields = {"scheme": self.name, "channels": list(muscles)}
        for key in Fitting.__struct_fields__ if self._is_built_in else ():
            if key in self.keys and key not in described:
                by_muscle = {muscle: getattr(self._of(muscle), key) for muscle in muscles}
                described[key] = by_muscle if key in BY_MUSCLE else getattr(self._of(OTHERS), key)
        return msgspec.to_builtins(described)  # type: ignore[no-any-return]

    def _of(self, muscle: str) -> Any:
        return self._settings.get(muscle, self._settings[OTHERS])

    def _value(self, key: str, muscle: str) -> Any:
        table = self._tables.get(key)
        return self._values.get(key) if table is None else table.get(muscle, table.get(OTHERS))

    def _filled(self, muscle: str) -> Any:
        values = self._values | {key: self._value(key, muscle) for key in self._tables}
        try:
            settings = fill_own(self._kind.Settings, "drive", values)
            if self._is_built_in and "curve" in self.keys:
                check_by_muscle("curve", settings.curve, "drive.")
        except ConfigError as error:
            raise ConfigError(f"For {muscle[:80]}, {error}" if muscle else str(error)) from None
        return settings
