"""The devices that the page may choose from. It can name no other."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from emgrt import registry
from emgrt.config.schema import Config
from emgrt.errors import ConfigError
from emgrt.web.refusal import Refusal
from emgrt.wire.messages import Fields
from firmware_bridge.device import Source

_CLASSES = Path("/sys/class")  # A sandbox can hide /dev, but not this.
_POLOLU = "1ffb"
_PORTS = {
    "spidev/spidev0.[01]": ("ecg2",),
    "tty/rfcomm*": ("bioplux", "bitalino"),
    "tty/ttyACM*": ("serial",),
    "tty/ttyUSB*": ("serial", "bitalino"),
}
_SIMULATED = ("sim", "wearer", "wearer:ring")
_SCALING = ("gain", "vcc", "bits")


class Devices:
    """They are: ports found here, `web.devices`, and each source that the daemon has had."""

    def __init__(self, config: Config, classes: Path = _CLASSES) -> None:
        self._config, self._classes = config, classes
        self._seen: dict[str, Fields] = {}
        if config.source.kind:
            self._seen[str(config.source)] = config.source.own

    def remember(self, status: Fields) -> None:
        self._seen[status["source"]] = status["settings"]["source"]

    def offered(self) -> list[Fields]:
        offers = []
        for device in self._names():
            kind, _, place = device.partition(":")
            try:
                source = registry.load("sources", kind, Source)
            except ConfigError:  # The daemon has the last word, and may be on another machine.
                source = Source
            title, inputs, rates = source.title or kind, source.max_inputs, list(source.usual_rates)
            offers.append({"id": device, "title": title, "place": place, "inputs": inputs, "rates": rates})
        return offers

    def settings(self, device: str) -> Fields:
        """One device's gain must not scale another's signal."""
        if device not in self._names():
            raise Refusal(
                "That device is not on offer. Plug it in, or add it to web.devices in the configuration.", 403
            )
        kind, _, path = device.partition(":")
        return {"kind": kind, "path": path or None} | {key: self._seen.get(device, {}).get(key) for key in _SCALING}

    def _names(self) -> list[str]:
        return list(dict.fromkeys([*self._seen, *self._config.web.devices, *self._found(), *_SIMULATED]))

    def _found(self) -> Iterator[str]:
        """A motor controller is left out, since a sensor's start command could move it."""
        joints = self._config.drive.all_joints().values()
        motors = {os.path.realpath(joint.motor.partition(":")[2]) for joint in joints if joint.motor}
        for pattern, kinds in _PORTS.items():
            for port in sorted(self._classes.glob(pattern)):
                if f"/dev/{port.name}" not in motors and _vendor(port) != _POLOLU:
                    yield from (f"{kind}:/dev/{port.name}" for kind in kinds)


def _vendor(port: Path) -> str | None:
    for folder in (port / "device").resolve().parents[:2]:
        with contextlib.suppress(OSError):
            return (folder / "idVendor").read_text().strip()
    return None
