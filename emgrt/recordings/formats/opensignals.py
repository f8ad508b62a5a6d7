"""PLUX's files: OpenSignals as text and as HDF5, and the older bioPlux text."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import limits
from emgrt.recordings.contents import Block, Blocks, Contents, Track, block_rows, damage, side_by_side, with_gaps
from emgrt.recordings.formats.datasets import checked
from emgrt.recordings.tables import lines, rows
from emgrt.recordings.tables.dialect import Dialect
from emgrt.recordings.tables.gaps import Count, Skips
from emgrt.recordings.tables.layout import TableLayout

# The EMG sensor's whole range in mV: supply voltage * 1000 / gain.
_SPANS = {"bitalino": 3300 / 1008, "bitalino_rev": 3300 / 1009, "bitalino_riot": 3300 / 1009}
_PLUX_SPAN = 3.0


class _SensorPort(NamedTuple):
    """`place` and `counter` are columns or datasets: its own, and its device's frame counter."""

    track: Track
    place: Any
    counter: Any
    steps: int
    span: float | None  # None if its values stay as they are.

    def scaled(self, values: Block) -> Block:
        return values if self.span is None else (values / self.steps - 0.5) * self.span


def is_text(start: str) -> bool:
    return bool(re.match(r"\s*#\s*(OpenSignals|bioPlux) Text File Format", start))


def text_contents(path: Path) -> Contents:
    start = lines.head(path)
    header = [line.lstrip("# \t") for line in start.lines[:100] if line.startswith("#")]
    with damage("Its header"):
        is_old = header[0].startswith("bioPlux")
        devices = _old_devices(header, start.lines) if is_old else json.loads(header[1])
        ordered = sorted(devices.items(), key=lambda item: item[1].get("position", 0))
        ends = np.cumsum([len(device["column"]) for _, device in ordered])
        limits.check_columns(ends[-1])
    is_tabbed = any("\t" in line.strip() for line in start.lines[len(header) :][:100] if not line.startswith("#"))
    shape = TableLayout(Dialect("\t" if is_tabbed else None), len(header), int(ends[-1]))
    first = next(rows.parse([start], shape), None)
    if first is None:
        raise FormatError("It holds no samples.")
    length, inputs = lines.estimated_rows(path, start, len(first.values)), []
    with damage("Its header"):
        for (name, device), end in zip(ordered, ends, strict=True):
            for index, (label, sensor) in enumerate(zip(device["label"], device["sensor"], strict=True)):
                column = (1 if is_old else end - len(device["channels"])) + index
                places = (column, end - len(device["column"]))
                inputs.append(_input(name, device, index, (label, sensor), first.values[:, column], length, places))

    def blocks(chosen: list[int]) -> Blocks:
        picked = [inputs[position] for position in chosen]
        parts = (part.values for part in rows.parse(lines.stretches(path), shape))
        pieces = ((side_by_side([i.scaled(v[:, i.place]) for i in picked]), v[:, picked[0].counter]) for v in parts)
        # Devices side by side share their rows, which one counter must not move.
        return _counted(pieces, len(devices) == 1)

    program = "bioPlux text" if is_old else "OpenSignals text"
    return Contents([entry.track for entry in inputs], blocks, program=program, evidence="its first line")


def _old_devices(header: list[str], content: list[str]) -> dict[str, Any]:
    fields = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in header)}
    ports = fields["SampledChannels"].split()
    row = next((line.split() for line in content if line.strip() and line[0] != "#"), [])
    day, _, clock = fields.get("StartDateTime", "").replace("T", " ").partition(" ")
    device = {
        "column": range(max(len(row), len(ports) + 1)),
        "channels": ports,
        "label": [f"ch{port}" for port in ports],
        "sensor": [""] * len(ports),
        "resolution": [int(fields.get("SamplingResolution", 12))],
        "sampling rate": fields["SamplingFrequency"],
    }
    return {"": device | {"date": day.replace("/", "-"), "time": clock}}


def hdf5_contents(path: Path, file: Any) -> Contents:
    inputs: list[_SensorPort] = []
    for name, device in file.items():
        limits.check_columns(len(inputs) + len(device.attrs["channels"]))
        counter = f"{name}/raw/nSeq" if "raw/nSeq" in device else None
        for index, port in enumerate(device.attrs["channels"]):
            channel = checked(file, place := f"{name}/raw/channel_{port}")
            label, sensor = (_text(channel.attrs.get(key, "")) for key in ("label", "sensor"))
            start = channel[: block_rows(1)]
            inputs.append(_input(name, device.attrs, index, (label, sensor), start, len(channel), (place, counter)))

    def pieces(picked: list[_SensorPort]) -> Iterator[tuple[Block, Block]]:
        with import_extra("h5py", "files").File(path, "r") as file:
            counter = checked(file, picked[0].counter) if picked[0].counter else np.empty(0)
            step = block_rows(len(picked))
            for start in range(0, max(entry.track.length for entry in picked), step):
                part = slice(start, start + step)
                block = side_by_side([entry.scaled(file[entry.place][part].ravel()) for entry in picked])
                yield block, side_by_side([counter[part].ravel()[: len(block)], block[:, 0]])[:, 0]

    def blocks(chosen: list[int]) -> Blocks:
        picked = [inputs[position] for position in chosen]
        return _counted(pieces(picked), len({entry.counter for entry in picked}) == 1)

    return Contents([entry.track for entry in inputs], blocks, program="OpenSignals HDF5", evidence="its groups")


def _counted(pieces: Iterable[tuple[Block, Block]], is_wanted: bool) -> Blocks:
    """Put a gap where the frame counter skips. In some files it wraps, sticks at its top, or holds seconds."""

    def losses() -> Iterator[tuple[Block, Block]]:
        gaps = None
        for number, (block, counter) in enumerate(pieces):
            if number == 0 and is_wanted and len(counter) > 8 and np.mean(np.diff(counter[:1000]) == 1) > 0.8:
                wraps = np.any(np.diff(counter) < 0)
                modulus = 2 ** np.ceil(np.log2(np.nanmax(counter) + 1)) if wraps else 0
                gaps = Skips(Count(1, modulus))
            yield block, gaps.lost_before(counter) if gaps else np.zeros(len(block))

    return with_gaps(losses())


def _input(
    name: str,
    device: Mapping[str, Any],
    index: int,
    about: tuple[str, str],
    start: Block,
    length: int,
    places: tuple[Any, Any],
) -> _SensorPort:
    """`about` is the label and the sensor, and `start` the first values."""
    label, sensor = about
    rate, start_time = float(device["sampling rate"]), _start_time(device)
    is_muscle = None if sensor in ("", "RAW") else sensor.startswith("EMG")
    if np.any(start % 1 > 0):  # OpenSignals has converted it already.
        unit = "mV" if is_muscle else ""
        track = Track(label, rate, length, unit, is_muscle=is_muscle, start_time=start_time, device=name)
        return _SensorPort(track, *places, 0, None)
    # `resolution` lists either every column or the analog ones, which come last.
    resolutions = np.ravel(device["resolution"])[-len(device["channels"]) :]
    bits = int(resolutions[min(index, len(resolutions) - 1)])
    if not 1 <= bits <= 32:
        raise FormatError(f"Its header gives {label} a resolution of {bits} bits. Export it again.")
    steps, rails = 2**bits, np.array([0.5, 2**bits - 1.5])
    span = _SPANS.get(_text(device["device"]), _PLUX_SPAN) if is_muscle else None
    low, high = rails if span is None else (rails / steps - 0.5) * span
    track = Track(label, rate, length, "mV" if is_muscle else "counts", (low, high), is_muscle, start_time, name)
    return _SensorPort(track, *places, steps, span)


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
