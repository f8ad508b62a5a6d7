"""The three outlets of one layout of channels, with XDF's metadata."""

from importlib.metadata import version

import numpy as np
import pylsl

from emgrt.wire.messages import Message, aux_of

_XDF_UNITS = {"V": "volts", "mV": "millivolts", "uV": "microvolts", "µV": "microvolts"}
_BUFFER_SECONDS = 60

_Channel = tuple[str, str, str]  # Label, unit and type.


class Outlets:
    """`identity` lets a recorder find them again after a restart. A `stamp` is the message's `mono` on LSL's clock."""

    def __init__(self, name: str, identity: str, status: Message, level_rate: float) -> None:
        self.layout = layout_of(status)
        self._rate = status.rate
        self.follow(status)
        self._muscles = [column for column, is_aux in enumerate(aux_of(vars(status))) if not is_aux]
        units = [_XDF_UNITS.get(unit, unit) for unit in status.units]
        signal = [
            (label, units[column], "EMG" if column in self._muscles else "Misc")
            for column, label in enumerate(status.names)
        ]
        levels = [
            (f"{status.names[column]} {field}", units[column] if field == "envelope" else "normalized", field)
            for field in ("envelope", "effort", "active")
            for column in self._muscles
        ]
        self._samples = _outlet(name, identity, "EMG", status.rate, signal)
        self._levels = (
            _outlet(f"{name}-levels", f"{identity}-levels", "Control", level_rate, levels) if levels else None
        )
        self._markers = _outlet(f"{name}-markers", f"{identity}-markers", "Markers", 0, [("event", "", "Marker")])

    def follow(self, status: Message) -> None:
        self._rate = status.measured_rate or status.rate

    def push(self, message: Message, stamp: float) -> None:
        if message.topic == "samples":
            self._samples.push_chunk(message.data, (stamp + np.arange(message.count) / self._rate).tolist())
        elif message.topic == "level" and self._levels:
            active = [now if valid else None for now, valid in zip(message.active, message.valid, strict=True)]
            values = np.array([message.envelope, message.effort, active], np.float32)[:, self._muscles]
            self._levels.push_sample(values.ravel().tolist(), stamp)
        elif message.topic == "activation":
            self._markers.push_sample([f"{message.name} {message.kind}"], stamp)
        elif message.topic == "marker":
            label = message.label if message.origin == "request" else f"{message.origin} {message.label}"
            self._markers.push_sample([label], stamp)


def layout_of(status: Message) -> tuple[object, ...]:
    return status.rate, status.names, status.units, aux_of(vars(status))


def _outlet(name: str, identity: str, kind: str, rate: float, channels: list[_Channel]) -> pylsl.StreamOutlet:
    info = pylsl.StreamInfo(name, kind, len(channels), rate, "float32" if rate else "string", identity)
    parent = info.desc().append_child("channels")
    for channel in channels:
        node = parent.append_child("channel")
        for key, value in zip(("label", "unit", "type"), channel, strict=True):
            node.append_child_value(key, value)
    acquisition = info.desc().append_child("acquisition")
    acquisition.append_child_value("manufacturer", "emgrt").append_child_value("version", version("emgrt"))
    return pylsl.StreamOutlet(info, max_buffered=_BUFFER_SECONDS)
