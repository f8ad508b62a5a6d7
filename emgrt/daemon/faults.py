"""The faults that are open, and what to do about each."""

import logging
from collections.abc import Callable

from emgrt.core.quality import REPEATS_CURE
from emgrt.wire.messages import Fields

log = logging.getLogger(__name__)

# The worst comes first.
ADVICE = {
    "lead_off": "has an electrode off. Press it on or replace it, and check its lead.",
    "flat": "is a flat line. Plug the sensor in, and check that source.channels names its input.",
    "lost": "is losing samples. Check the sensor's cable.",
    "rate": "arrives at another rate than source.rate says.",
    "late": "delivers its samples late, so no motor follows them. Check its radio range and the host's load. "
    "If this lasts, use fewer channels or a lower rate, and restart.",
    "contact": "has changed its contact. Relax it for a second, and tape the electrodes and their leads down.",
    "clipping": "clips. Lower the gain, and check the reference electrode.",
    "noise": "has become much noisier at rest. Relax it; else clean the skin and renew the electrodes.",
    "hum": "has strong mains hum. Check the reference electrode, and keep the leads away from power cables.",
    "repeats": f"repeats each reading. {REPEATS_CURE}",
    "heartbeat": "picks up the heartbeat. Move the reference electrode closer to the muscle, on the same limb.",
}


class Faults:
    """A fault's channel is None if it is the whole device's."""

    def __init__(self, names: list[str], publish: Callable[[Fields], None]) -> None:
        self._names = names
        self._publish = publish
        self._open: dict[tuple[str, int | None], Fields] = {}

    def is_open(self, code: str, channel: int | None) -> bool:
        return (code, channel) in self._open

    def begin(self, code: str, channel: int | None, message: str) -> None:
        """If the fault is open already, this only renews its message."""
        fault, before = {"code": code, "channel": channel, "message": message}, self._open.get((code, channel))
        self._open[code, channel] = fault
        if fault != before:
            log.warning("%s", message)
        if before is None:
            self._publish(fault | {"cleared": False})

    def end(self, code: str, channel: int | None) -> None:
        if fault := self._open.pop((code, channel), None):
            log.info("Cleared: %s", code if channel is None else f"{code} on {self._names[channel]}")
            self._publish(fault | {"cleared": True})

    def judge(self, code: str, channel: int, is_present: bool) -> None:
        if not is_present:
            self.end(code, channel)
        elif not self.is_open(code, channel):
            self.begin(code, channel, f"{self._names[channel]} {ADVICE[code]}")

    def begin_endless(self, channel: int) -> None:
        advice = "does not come to rest. If it is relaxed, its noise has risen: renew the electrodes, and recalibrate."
        self.begin("noise", channel, f"{self._names[channel]} {advice}")

    def listed(self) -> list[Fields]:
        return list(self._open.values())

    def worst(self) -> Fields | None:
        return self._open[min(self._open, key=_rank)] if self._open else None

    def quality(self) -> list[str]:
        """Return each channel's worst fault, or "good"."""
        quality = ["stalled" if self.is_open("stalled", None) else "good"] * len(self._names)
        for code, channel in sorted(self._open, key=_rank, reverse=True):
            if channel is not None and quality[channel] != "stalled":
                quality[channel] = code
        return quality


def _rank(key: tuple[str, int | None]) -> int:
    return ["stalled", *ADVICE].index(key[0])
