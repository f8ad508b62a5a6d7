"""Everything that can be checked and built before a device or socket is opened. `emgrt check` stops here."""

from dataclasses import dataclass
from typing import Any

from emgrt import registry
from emgrt.config.kinds import RELEASED, values_of
from emgrt.config.schema import Config
from emgrt.config.source import SourceSettings
from emgrt.config.state import StateFolder
from emgrt.core.calibration import Calibration
from emgrt.core.settings import check_stream
from emgrt.daemon import sources
from emgrt.daemon.replays import Replay
from emgrt.errors import ConfigError, suggest
from emgrt.people.store import Person, Store
from emgrt.wire.endpoints import Role, check_bindable
from firmware_bridge.device import Stream

Sensitivity = float | dict[str, float]


@dataclass(frozen=True)
class Plan:
    config: Config
    source: sources.Built
    stream: Stream
    names: list[str]
    aux: list[bool]
    own_sensitivity: Sensitivity | None = None

    @classmethod
    def make(cls, config: Config, source: sources.Built | None = None, own: Sensitivity | None = None) -> "Plan":
        """Pass `source` to keep one that exists. `own` is a person's sensitivity, which may name other muscles too."""
        config.check()
        source = source or sources.build(config.source)
        stream = source.stream
        check_stream(stream.rate, len(stream.inputs))
        names = _names(config.source, stream)
        config.detect.edges(stream.rate)
        aux = _aux(config.source, stream, names)
        muscles = [name for name, is_aux in zip(names, aux, strict=True) if not is_aux]
        others = [name for name in names if name not in muscles]
        for name in config.source.edges if isinstance(config.source.edges, dict) and not stream.is_guess else ():
            if name not in others:
                raise ConfigError(
                    f"source.edges has {name[:80]!r}, which is not in source.aux. {suggest(name[:80], others)}"
                )
        if own is not None:
            here = {name: own[name] for name in muscles if name in own} or 1.0 if isinstance(own, dict) else own
            config = config.changed({"detect": {"sensitivity": here}})
        if not stream.is_guess and (unknown := config.detect.unknown_muscle(muscles)):
            # A misspelt muscle would otherwise be more sensitive than it was meant to be.
            saved = StateFolder.of(config.daemon).settings_file
            raise ConfigError(f"{unknown} The table may be in the configuration, or saved in {saved}.")
        return cls(config, source, stream, names, aux, own)

    @property
    def muscles(self) -> list[str]:
        return [name for name, is_aux in zip(self.names, self.aux, strict=True) if not is_aux]

    @property
    def inputs(self) -> dict[str, int]:
        return {name: entry.number for name, entry in zip(self.names, self.stream.inputs, strict=True)}

    def objection_to(self, calibration: Calibration) -> str | None:
        """Say why it does not hold for this signal."""
        inputs = self.inputs
        for name, number in calibration.inputs.items():
            if inputs.get(name, number) != number:
                return f"it was made with {name} on input {number}, which is now input {inputs[name]}"
        if calibration.muscles and not calibration.muscles.keys() & inputs.keys() and not self.stream.is_guess:
            return f"it was made for {', '.join(calibration.muscles)[:200]}, and no channel has such a name now"
        return calibration.mismatch(self.conditions)

    @property
    def pace(self) -> float:
        """Samples in each second of the host's time, or 0 for as fast as they are taken."""
        return self.stream.rate * (self.source.settings.speed if isinstance(self.source, Replay) else 1)

    @property
    def units(self) -> list[str]:
        return [entry.unit for entry in self.stream.inputs]

    @property
    def conditions(self) -> dict[str, Any]:
        """What scales an envelope, and so must not have changed since a calibration."""
        source, detect = self.config.source, self.config.detect
        return {
            "source.kind": source.kind,
            "source.rate": self.stream.rate,
            "source.gain": source.own.get("gain"),
            "source.vcc": source.own.get("vcc"),
            **({"source.bits": source.own.get("bits", 0)} if source.kind == "serial" else {}),
            **({} if registry.is_built_in("sources", str(source.kind)) else {"source": source.own}),
            "detect.band": "off" if detect.band == "off" else list(detect.edges(self.stream.rate)),
            "detect.envelope": detect.envelope,
        }

    @property
    def settings(self) -> dict[str, Any]:
        return {"source": RELEASED["source"] | values_of(self.config.source), "detect": values_of(self.config.detect)}

    def __str__(self) -> str:
        channels = ", ".join(name + " (aux)" * aux for name, aux in zip(self.names, self.aux, strict=True))
        return f"{self.config.source} at {self.stream.rate:g}/s: {channels}; method {self.config.detect.method}"


def prepare(config: Config) -> tuple[Plan, Person]:
    """Run the start-up checks."""
    endpoint = config.daemon.keyed_endpoint()
    if not endpoint.is_local and not config.daemon.allow_remote:
        raise ConfigError(
            f"{config.daemon.endpoint} would let other machines read the signal. "
            "Use 127.0.0.1, or set daemon.allow_remote = true."
        )
    for role in (Role.MESSAGES, Role.REQUESTS):
        check_bindable(endpoint.address(role))
    person = Store(StateFolder.of(config.daemon)).chosen()
    return Plan.make(config, own=person.profile.sensitivity), person


def _names(settings: SourceSettings, stream: Stream) -> list[str]:
    defaults = [entry.name or f"ch{entry.number}" for entry in stream.inputs]
    given = list(settings.names or ())
    if given and len(given) not in (len(defaults), len(settings.channels or ())):
        raise ConfigError(
            f"source.names has {len(given)} names, but there are {len(defaults)} channels. "
            "Give one name for each entry of source.channels."
        )
    names = given + defaults[len(given) :]
    if len(set(names)) < len(names):
        raise ConfigError(f"The channels {names} do not have unique names. Name them all in source.names.")
    return names


def _aux(settings: SourceSettings, stream: Stream, names: list[str]) -> list[bool]:
    for wanted in () if stream.is_guess else settings.aux:
        if wanted not in names and wanted not in [entry.number for entry in stream.inputs]:
            raise ConfigError(f"source.aux has {wanted!r}, which is no channel. {suggest(str(wanted), names)}")
    return [
        entry.aux or entry.number in settings.aux or name in settings.aux
        for entry, name in zip(stream.inputs, names, strict=True)
    ]
