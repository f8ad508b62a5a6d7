"""PhysioNet's WFDB: a header, its files of samples and its reference annotations.

The library wfdb would bring pandas and a network client along, and loads a record whole.
"""

import logging
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgrt import text
from emgrt.errors import FormatError
from emgrt.recordings import companions, limits, units
from emgrt.recordings.contents import Annotations, Block, Blocks, Contents, Track, block_rows, side_by_side
from emgrt.recordings.formats.wav import integers
from emgrt.recordings.kinds import StreamedFormat

log = logging.getLogger(__name__)

_START = re.compile(r"[\w.-]+(/\d+ \d+.*\n\S+ \d+|[ \t]+\d+([ \t].*)?\n\S+\.[A-Za-z]\w*[ \t]+\d+[\dx:+]*([ \t].*)?)$")
_FORM = re.compile(r"(?P<code>\d+)(x(?P<per_frame>\d+))?(:(?P<skew>\d+))?(\+(?P<offset>\d+))?")
_GAIN = re.compile(r"(?P<gain>[-+.\deE]*)(\((?P<baseline>-?\d+)\))?(/(?P<unit>.*))?")
_BITS = {16: 16, 61: 16, 160: 16, 80: 8, 212: 12, 24: 24, 32: 32}
_USUAL_RATE, _USUAL_GAIN = 250, 200
_SKIP, _TEXT = 59, 63  # Codes among the annotations.


class _Signal(NamedTuple):
    file: str
    code: int
    per_frame: int
    offset: int
    gain: float
    baseline: int
    unit: str
    name: str


def _lines(content: str) -> list[str]:
    return [line.strip() for line in content.split("\n") if line.strip() and not line.lstrip().startswith("#")]


def matches(head: bytes) -> bool:
    return b"\0" not in head and bool(_START.match("\n".join(line[:300] for line in _lines(text.decode(head))[:2])))


def contents(path: Path) -> Contents:
    first, *rest = _lines(text.read_small(path, FormatError))
    record = first.split()
    if "/" in record[0]:
        raise FormatError("This WFDB record has several segments. Open the header of one of them.")
    limits.check_columns(count := int(record[1]))
    signals = [_signal(rest[index]) for index in range(count)]
    rate = float(re.split("[/(]", record[2])[0]) if len(record) > 2 else _USUAL_RATE
    files = {name: [each for each in signals if each.file == name] for name in {each.file for each in signals}}
    places = {name: companions.beside(path, name) for name in files}
    frames = min(_frames(places[name], members) for name, members in files.items())
    if frames < (stated := int(record[3]) if len(record) > 3 else 0):
        log.warning("%s is cut short: it has %d of %d samples.", path, frames, stated)
    frames = min(frames, stated or frames)

    def blocks(chosen: list[int]) -> Blocks:
        step = 2 * block_rows(sum(each.per_frame for each in signals))  # Even, since format 212 packs pairs.
        for start in range(0, frames, step):
            needed = {signals[position].file for position in chosen}
            codes = {name: _codes(places[name], files[name], start, min(step, frames - start)) for name in needed}
            yield side_by_side([_scaled(codes[signals[position].file], signals, position) for position in chosen])

    tracks = [
        Track(s.name, rate * s.per_frame, frames * s.per_frame, s.unit, is_muscle=units.is_muscle(s.name, s.unit))
        for s in signals
    ]
    annotations = path.with_suffix(".atr")
    return Contents(tracks, blocks, lambda _: Annotations(markers=list(_markers(annotations)), marker_rate=rate))


def _signal(line: str) -> _Signal:
    file, form, gain, _, zero, _, _, _, name = [*line.split(maxsplit=8), *[""] * 7][:9]
    stored, scale = _FORM.fullmatch(form), _GAIN.fullmatch(gain)
    if not stored or not scale:
        raise ValueError(f"{line[:80]!r} describes no signal")
    if int(stored["code"]) not in _BITS or int(stored["skew"] or 0):
        raise FormatError(
            f"Its samples are in the WFDB format {form}, which emgrt cannot read. Convert it with wfdb2mat."
        )
    layout = (int(stored["code"]), int(stored["per_frame"] or 1), int(stored["offset"] or 0))
    unit = scale["unit"] or "mV"
    unit = "mV" if unit == "mv" else unit
    return _Signal(
        file, *layout, float(scale["gain"] or 0) or _USUAL_GAIN, int(scale["baseline"] or zero or 0), unit, name
    )


def _frames(path: Path, members: list[_Signal]) -> int:
    bits = _BITS[members[0].code] * sum(each.per_frame for each in members)
    return max(0, 8 * (path.stat().st_size - members[0].offset) // bits)


def _codes(path: Path, members: list[_Signal], start: int, count: int) -> Block:
    """Return frames x samples in a frame."""
    code, width = members[0].code, sum(each.per_frame for each in members)
    with path.open("rb") as file:
        file.seek(members[0].offset + start * width * _BITS[code] // 8)
        data = file.read(-(-count * width * _BITS[code] // 8))
    if code == 212:
        low, middle, high = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3).astype(int).T
        values = (np.column_stack([low | (middle & 15) << 8, high | (middle >> 4) << 8]).ravel() ^ 2048) - 2048
    elif code in (80, 160):
        values = np.frombuffer(data, f"<u{code // 80}").astype(int) - 2 ** (_BITS[code] - 1)
    else:
        values = np.frombuffer(data, ">i2") if code == 61 else integers(data, code // 8)
    return np.asarray(values[: count * width].reshape(count, width))


def _scaled(codes: Block, signals: list[_Signal], position: int) -> Block:
    """The lowest code stands for a lost sample."""
    signal = signals[position]
    first = sum(each.per_frame for each in signals[:position] if each.file == signal.file)
    own = codes[:, first : first + signal.per_frame].ravel().astype(float)
    return np.where(own == -(2 ** (_BITS[signal.code] - 1)), np.nan, (own - signal.baseline) / signal.gain)


def _markers(path: Path) -> Iterator[tuple[float, str]]:
    """Each is labelled with its text, or else its code."""
    data, at, sample = path.read_bytes() if path.is_file() else b"", 0, 0
    found: list[tuple[float, str]] = []
    while at + 2 <= len(data) and (word := struct.unpack_from("<H", data, at)[0]):
        (code, amount), at = divmod(word, 1 << 10), at + 2
        if code == _SKIP:
            high, low = struct.unpack_from("<hH", data, at)
            sample, at = sample + (high << 16) + low, at + 4
        elif code == _TEXT and found:
            found[-1], at = (found[-1][0], text.decode(data[at : at + amount]).strip("\0")), at + amount + amount % 2
        elif code < _SKIP:
            found.append((sample := sample + amount, str(code)))
    return (marker for marker in found if marker[1] != "0" and not marker[1].startswith("## "))


FORMAT = StreamedFormat(matches, contents, program="WFDB")
