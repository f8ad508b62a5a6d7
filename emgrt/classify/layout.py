"""The rate and the channels that a model was trained on, and whether a signal has the same."""

from collections.abc import Sequence

import msgspec

from emgrt.errors import FormatError
from emgrt.recordings.recording import Recording
from emgrt.recordings.units import MILLIVOLTS
from emgrt.wire.messages import Fields, aux_of

MIN_RATE, MAX_RATE = 200, 16_000
MAX_CHANNELS = 64

_RATE_TOLERANCE = 0.01  # A rate taken from a time column is not exact.


class ChannelSet(msgspec.Struct, frozen=True):
    """`is_chosen` says that the channels were picked by name, so that others may be present."""

    rate: float
    names: list[str]
    units: list[str]
    is_chosen: bool = False

    @classmethod
    def of(cls, recording: Recording, is_chosen: bool) -> "ChannelSet":
        columns = [column for column, aux in enumerate(aux_flags(recording)) if not aux]
        layout = cls(recording.rate, [recording.names[c] for c in columns], [recording.units[c] for c in columns])
        layout.check()
        return msgspec.structs.replace(layout, is_chosen=is_chosen)

    def check(self) -> None:
        if not MIN_RATE <= self.rate <= MAX_RATE:
            raise FormatError(f"The rate is {self.rate:g}/s, but classifying needs {MIN_RATE}-{MAX_RATE}. Check it.")
        if not 1 <= len(self.names) <= MAX_CHANNELS:
            raise FormatError(f"There are {len(self.names)} muscles. Choose 1-{MAX_CHANNELS} with --channel.")

    def columns(
        self, rate: float, names: Sequence[str], units: Sequence[str], aux: Sequence[bool], owner: str
    ) -> list[int]:
        """Return where each channel is in another signal, or name each way in which that differs from `owner`."""
        differences = []
        if abs(rate / self.rate - 1) > _RATE_TOLERANCE:
            differences.append(f"its rate is {rate:g}/s, not {self.rate:g}/s")
        if missing := [name for name in self.names if name not in names]:
            differences.append(f"it lacks the channel{_listed(missing)}")
        extra = [name for name, is_aux in zip(names, aux, strict=True) if not is_aux and name not in self.names]
        if extra and (missing or not self.is_chosen):
            differences.append(f"it has the further channel{_listed(extra)}")
        for name, unit in zip(self.names, self.units, strict=True):
            if name in names and not _same_unit(found := units[names.index(name)], unit):
                differences.append(f"the unit of {name} is {found}, not {unit}")
        if differences:
            cure = "Record with the same device and settings, or choose channels with --channel, or train again."
            raise FormatError(f"It does not match {owner}: {'; '.join(differences)}. {cure}")
        return [names.index(name) for name in self.names]

    def live_columns(self, status: Fields) -> list[int]:
        """Return where each channel is in a daemon's samples."""
        try:
            return self.columns(status["rate"], status["names"], status["units"], aux_of(status), "the model")
        except FormatError as error:
            raise FormatError(f"The daemon's signal, {status['source']}: {error}") from None


def aux_flags(recording: Recording) -> list[bool]:
    return recording._aux or [False] * len(recording.names)


def _listed(names: list[str]) -> str:
    return "s" * (len(names) > 1) + " " + ", ".join(names)


def _same_unit(first: str, second: str) -> bool:
    """Many files state no unit."""
    first, second = first.lower(), second.lower()
    return not first or not second or MILLIVOLTS.get(first, first) == MILLIVOLTS.get(second, second)
