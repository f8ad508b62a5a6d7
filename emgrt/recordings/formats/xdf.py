"""XDF, as LabRecorder writes it. Numeric streams with a rate are channels, and the others are markers."""

import io
import logging
import struct
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import limits, units
from emgrt.recordings.contents import Annotations, Blocks, Contents, Track, cut, with_gaps
from emgrt.recordings.kinds import StreamedFormat

log = logging.getLogger(__name__)

_HEADER, _SAMPLES = 2, 3
_UNITS = {"microvolts": "uV", "millivolts": "mV", "volts": "V"}
_PAUSE = 0.1  # Seconds. Shorter steps in the stamps are taken for jitter.


def matches(head: bytes) -> bool:
    return head.startswith(b"XDF:")


def contents(path: Path) -> Contents:
    pyxdf = import_extra("pyxdf", "files")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    readable = _readable_bytes(path)
    with path.open("rb") as file:
        source = file if readable is None else io.BytesIO(file.read(readable))
        streams = [s for s in pyxdf.load_xdf(source, dejitter_timestamps=False)[0] if len(s["time_stamps"])]
    signals = [s for s in streams if _rate(s) > 0 and _field(s["info"], "channel_format") != "string"]
    places = [(stream, column) for stream in signals for column in range(stream["time_series"].shape[1])]
    limits.check_columns(len(places))
    if not places:
        raise FormatError("It has no stream of samples with a nominal rate. Record it again, with the EMG stream.")

    def blocks(chosen: list[int]) -> Blocks:
        stream, columns = places[chosen[0]][0], [places[position][1] for position in chosen]
        lost, first = _lost(stream), 0
        pieces = (
            (block[:, columns], lost[first : (first := first + len(block))]) for block in cut(stream["time_series"])
        )
        return with_gaps(pieces)

    def notes(chosen: list[int]) -> Annotations:
        """Place markers by the stamps, since a device's clock is not quite its nominal rate."""
        stream = places[chosen[0]][0]
        stamps = np.maximum.accumulate(stream["time_stamps"])
        samples = np.arange(len(stamps)) + np.cumsum(_lost(stream))
        markers = [
            (float(np.interp(stamp, stamps, samples)), " ".join(map(_word, row)))
            for other in streams
            if not any(other is signal for signal in signals)
            for stamp, row in zip(other["time_stamps"], other["time_series"], strict=True)
        ]
        return Annotations(markers=markers)

    return Contents([_track(stream, column) for stream, column in places], blocks, notes, is_device_bound=True)


def _readable_bytes(path: Path) -> int | None:
    """pyxdf believes every count, and fails on a chunk that is cut off, unless it holds samples. None means all."""
    size, widths, values = path.stat().st_size, {}, 0

    def count() -> int:
        digits = file.read(1)
        return int.from_bytes(file.read(digits[0]), "little") if digits in (b"\1", b"\4", b"\x08") else 0

    with path.open("rb") as file:
        whole, tag = file.seek(4), 0
        while (length := count()) >= 2 and (end := file.tell() + length) <= size:
            tag, stream = struct.unpack("<HI", file.read(6).ljust(6, b"\0"))
            if tag == _HEADER:
                header = file.read(min(length - 6, 1 << 24))
                if b"<!ENTITY" in header:
                    raise FormatError("Its stream header defines XML entities, which XDF does not allow.")
                widths[stream] = int(
                    ElementTree.fromstring(header.decode(errors="replace")).findtext("channel_count", "")
                )
                limits.check_columns(widths[stream])
            elif tag == _SAMPLES:
                limits.check_declared(held := count() * max(1, widths[stream]), length)
                values += held
            whole = file.seek(end)
        if length >= 2:  # The last chunk was cut off.
            limits.check_declared(length, size + (1 << 24))
            tag, stream = struct.unpack("<HI", file.read(6).ljust(6, b"\0"))
            limits.check_declared(count() * widths.get(stream, 1) if tag == _SAMPLES else 0, length)
            log.warning("%s is cut short, so its last moment is missing.", path)
    limits.check_loaded(values)
    return whole if length >= 2 and tag != _SAMPLES else None


def _field(node: Any, *names: str) -> Any:
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _rate(stream: dict[str, Any]) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _track(stream: dict[str, Any], column: int) -> Track:
    info = stream["info"]
    described = _field(info, "desc", "channels")
    listed = described.get("channel", []) if isinstance(described, dict) else []
    channel = listed[column] if column < len(listed) else {}
    name, unit = _field(channel, "label"), _UNITS.get(_field(channel, "unit").lower(), _field(channel, "unit"))
    kind = _field(channel, "type") or _field(info, "type")
    is_muscle = units.is_muscle(kind, unit) if _field(channel, "type") else units.is_muscle(f"{kind} {name}", unit)
    if kind.lower() in ("aux", "misc"):
        is_muscle = False
    length = len(stream["time_stamps"])
    return Track(name, _rate(stream), length, unit, is_muscle=is_muscle, device=str(info["stream_id"]))


def _lost(stream: dict[str, Any]) -> Any:
    """A late stamp is a gap only if the ones after it stay late."""
    stamps, rate = stream["time_stamps"], _rate(stream)
    lateness = (stamps - stamps[0]) * rate - np.arange(len(stamps))
    jumps = np.diff(lateness, prepend=0)
    is_exact = _are_exact(jumps)
    lost, reach = np.zeros(len(stamps)), max(2, round(rate))
    for row in np.flatnonzero(jumps > (0.5 if is_exact else max(2, _PAUSE * rate))):
        lasting = lateness[row : row + reach].min() - lateness[max(0, row - reach) : row].min()
        lost[row] = round(jumps[row] if is_exact else lasting if lasting > jumps[row] / 2 else 0)
    return lost


def _are_exact(jumps: Any) -> bool:
    """Most senders stamp only each chunk. Their jitter makes jumps of any size, and their drift makes regular ones."""
    late = np.flatnonzero(jumps > 0.5)
    spacings = np.diff(late)
    is_drift = len(spacings) > 3 and np.mean(spacings == np.median(spacings)) > 0.5 and np.median(spacings) > 1
    is_even = np.mean(abs(jumps) < 0.05) > 0.5 and np.count_nonzero(abs(jumps - np.round(jumps)) > 0.2) <= len(late) / 4
    return bool(is_even and jumps.min() > -0.5 and not is_drift)


def _word(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


FORMAT = StreamedFormat(matches, contents, program="XDF")
