"""PLUX's OpenSignals files, as text and as HDF5."""

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import table
from emgrt.recordings.recording import Floats, Track

TITLE = "# OpenSignals Text File Format"

# The EMG sensor's whole range in mV: supply voltage * 1000 / gain.
_SPANS = {"bitalino": 3300 / 1008, "bitalino_rev": 3300 / 1009, "bitalino_riot": 3300 / 1009}
_PLUX_SPAN = 3.0
_DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


def read_text(content: str) -> list[Track]:
    lines = content.split("\n")
    try:
        devices = sorted(json.loads(lines[1].lstrip("# ")).values(), key=lambda device: device.get("position", 0))
        ends = np.cumsum([len(device["column"]) for device in devices])
        rows = [(number, line.split()) for number, line in enumerate(lines, 1) if line.strip() and line[0] != "#"]
        if rows and len(rows[-1][1]) < ends[-1]:
            rows.pop()  # The recording was cut off in mid-line.
        values = table.numbers(rows, ends[-1])
        return [
            _track(device, index, values[:, end - len(device["channels"]) + index], label, device["sensor"][index])
            for device, end in zip(devices, ends, strict=True)
            for index, label in enumerate(device["label"])
        ]
    except FormatError:
        raise
    except _DAMAGE as error:
        raise FormatError(f"Its OpenSignals header, in line 2, is damaged ({error!r}). Export it again.") from None


def read_hdf5(path: Path) -> list[Track]:
    h5py = import_extra("h5py", "files")
    tracks = []
    try:
        with h5py.File(path, "r") as file:
            for device in file.values():
                for index, port in enumerate(device.attrs["channels"]):
                    channel = device[f"raw/channel_{port}"]
                    label, sensor = (_text(channel.attrs.get(key, "")) for key in ("label", "sensor"))
                    tracks.append(_track(device.attrs, index, channel[()].ravel().astype(float), label, sensor))
    except (OSError, *_DAMAGE) as error:
        raise FormatError(f"This HDF5 file is damaged, or not from OpenSignals ({error}). Export it as CSV.") from None
    return tracks


def _track(device: Mapping[str, Any], index: int, values: Floats, label: str, sensor: str) -> Track:
    rate, start_time = float(device["sampling rate"]), _start_time(device)
    is_muscle = None if sensor in ("", "RAW") else sensor.startswith("EMG")
    if np.any(values % 1 > 0):  # OpenSignals has converted it already.
        return Track(label, values, rate, "mV" if is_muscle else "", is_muscle=is_muscle, start_time=start_time)
    # `resolution` lists either every column or the analog ones, which come last.
    steps = 2 ** int(np.ravel(device["resolution"])[-len(device["channels"]) :][index])
    rails = np.array([0.5, steps - 1.5])
    if is_muscle:
        span = _SPANS.get(_text(device["device"]), _PLUX_SPAN)
        values, rails = (values / steps - 0.5) * span, (rails / steps - 0.5) * span
    return Track(label, values, rate, "mV" if is_muscle else "counts", (rails[0], rails[1]), is_muscle, start_time)


def _start_time(device: Mapping[str, Any]) -> float | None:
    """The file names no time zone, so this computer's is assumed."""
    try:
        clock, _, fraction = _text(device["time"]).partition(".")
        start = datetime.strptime(f"{_text(device['date'])} {clock}", "%Y-%m-%d %H:%M:%S")
        return start.timestamp() + float(f"0.{fraction}")
    except (KeyError, ValueError, OSError):
        return None


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
