"""The Arduino IDE: the plotter's `name:value` pairs, and the monitor's `09:00:00.033 -> ` before each line."""

import re
from collections import Counter
from collections.abc import Iterator

from emgrt.recordings.tables import preamble
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.lines import Stretch

_STAMP = re.compile(r"(\d\d?:\d\d:\d\d[.:,]\d{3}) ->\s*")
_VALUE = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?|nan|inf|ovf"
_UNIT = r" ?(?:[muµ]?V|ms|us|%)(?=\s*(?:[,;|\t]|$))"
_PAIR = re.compile(rf"[\s,;>|]*+([^\W\d][^:=,;|\t]{{0,60}}?) ?[:=]\s*({_VALUE})({_UNIT})?(?![^\s,;|])")
_NUMBER = re.compile(_VALUE)
_SAMPLE, _LONGEST = 200, 4000

_Line = tuple[str, tuple[str, ...], list[str]]  # Its stamp, names and values.


def recognise(lines: list[str]) -> Header | None:
    sample = [line for line in lines[:_SAMPLE] if line.strip()]
    parsed = [(stamp, names) for stamp, names, values in map(_parsed, sample) if values and (stamp or any(names))]
    if not parsed or len(parsed) < max(3, len(sample) / 2):
        return None
    has_stamps = 2 * sum(bool(stamp) for stamp, _ in parsed) > len(parsed)
    names, count = Counter(names for _, names in parsed).most_common(1)[0]
    if 2 * count <= len(parsed) or (any(names) and len(set(names)) < len(names)):
        return None
    skip = next(number for number, line in enumerate(lines) if _parsed(line)[1] == names)
    return Header(
        "Arduino serial plotter" if any(names) else "Arduino serial monitor",
        "its name:value pairs" if any(names) else "the arrows after its stamps",
        skip=skip,
        headings=[("time", "")] * has_stamps + [preamble.split_heading(name) for name in names],
        rate=preamble.rate(lines[:skip]),
        clean=lambda stretches: _tabbed(stretches, names, has_stamps),
    )


def _parsed(line: str) -> _Line:
    stamp = _STAMP.match(line)
    at, rest = stamp[1] if stamp else "", line[stamp.end() if stamp else 0 :][:_LONGEST].strip(" \t,;")
    names, values, end = [], [], 0
    while pair := _PAIR.match(rest, end):
        names.append(f"{pair[1]} ({pair[3].strip()})" if pair[3] else pair[1])
        values.append(pair[2])
        end = pair.end()
    if names:
        return at, tuple(names), values
    values = re.split(r"[\s,;]+", rest)
    return (at, ("",) * len(values), values) if all(map(_NUMBER.fullmatch, values)) else (at, (), [])


def _tabbed(stretches: Iterator[Stretch], names: tuple[str, ...], has_stamps: bool) -> Iterator[Stretch]:
    """A message of the sketch becomes a comment. In a garbled line, what cannot be read is lost."""

    def row(line: str) -> str:
        stamp, own, values = _parsed(line)
        if own != names:
            known = dict(zip(own, values, strict=True)) if any(own) else {}
            is_garbled = bool(values and not any(own)) or any(
                name and f"{preamble.split_heading(name)[0]}:" in line for name in names
            )
            if not is_garbled and not known.keys() & set(names):
                return "#"
            values = [known.get(name, "nan") for name in names]
        return "\t".join([stamp] * has_stamps + values).replace("ovf", "nan")

    return (stretch.mapped(row) for stretch in stretches)
