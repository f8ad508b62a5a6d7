"""Finds the signal among a MATLAB workspace's variables, with its rate, names and units."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import limits, units
from emgrt.recordings.contents import Contents, cut, undecided
from emgrt.recordings.formats import npy
from emgrt.recordings.formats.workspace import Workspace
from emgrt.recordings.tables import columns, timing
from emgrt.recordings.tables.header import Header

_RATE = re.compile(
    r"(emg_?)?(fs|sr|s?rate|f_?samp(le)?|s?freq(uency)?|sampl(e|ing)_?(rate|freq(uency)?))(_?emg)?(_?hz)?"
)
_PERIOD = re.compile(r"isi|interval|dt|sampl(e|ing)_?(interval|period)")
_NAMES = re.compile(
    r"(emg_?)?(ch(an(nel)?)?_?|muscle_?|signal_?)?(names?|labels?|titles?|descriptions?)|channels|muscles"
)
_UNITS = re.compile(r"(emg_?|ch(an(nel)?)?_?)?units?")
_USUAL = ("data", "signal", "signals", "values", "channeldata", "samples")
_BRACKETED = re.compile(r"(.*?)\s*\[\s*([^\[\]]*?)\s*\]")
_SHORT = 10  # A variable so many times shorter than the longest is no signal.


class _Scoped(dict[str, Any]):
    """A workspace that also lists each struct's own fields."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.fields: dict[str, list[str]] = defaultdict(list)
        for name in workspace:
            self.fields[_parent(name)].append(name)


def contents(path: Path, loaded: Workspace, rate: float | None) -> Contents:
    """`rate` is the user's."""
    workspace = _Scoped(loaded)
    if {"datastart", "dataend"} <= workspace.keys():
        raise FormatError("It is from LabChart, with all channels and blocks in one vector. Export it as text instead.")
    if any(_leaf(key) == "nbchan" and isinstance(workspace.get(f"{_parent(key)}data"), list) for key in workspace):
        raise FormatError("It is EEGLAB's header, and its samples are in an .fdt file. In EEGLAB, export it as EDF.")
    signals = _signals(workspace)
    if not signals:
        raise FormatError(
            "It has no matrix of samples. A table, timetable or other object cannot be read: "
            "save its numbers with table2array, and its rate as `fs`."
        )
    parts = {name: partial(_contents, path, workspace, members, rate) for name, members in signals.items()}
    chosen = _likeliest(workspace, signals)
    return replace(parts[chosen](), parts=parts) if chosen else undecided(parts)


def _leaf(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _parent(name: str) -> str:
    return name[: name.rfind(".") + 1]


def _is_time(name: str, value: Any) -> bool:
    if not isinstance(value, np.ndarray) or value.size != max(value.shape):
        return False
    is_named = columns.is_axis(_leaf(name), "") == "time" or "time" in _leaf(name)
    return is_named and timing.rises(value.ravel()[:5000].astype(float))


def _signals(workspace: _Scoped) -> dict[str, list[str]]:
    """Return each one's variables. Vectors of one length are channels, but those in cells may be trials."""
    arrays = {name: value for name, value in workspace.items() if isinstance(value, np.ndarray) and value.size > 1}
    signals, vectors = {}, defaultdict(list)
    for name, value in arrays.items():
        if np.squeeze(value).ndim > 2 or _is_time(name, value) or _RATE.fullmatch(_leaf(name)) or _leaf(name) == "time":
            continue
        signals[name] = [name]
        if value.size == max(value.shape) and not name.endswith("}"):
            titled = _leaf(name) == "values" and _beside(workspace, name, _NAMES)  # As Spike2 has a struct for each.
            vectors["" if titled else _parent(name), value.size, _rates(workspace, name)].append(name)
    for members in vectors.values():
        if len(members) > 1:
            signals = {"+".join(members[:2]) + "+..." * (len(members) > 2): members, **signals}
    return signals


def _likeliest(workspace: _Scoped, signals: dict[str, list[str]]) -> str | None:
    lengths = {name: max(workspace[members[0]].shape) for name, members in signals.items()}
    longest = max(lengths.values())
    long = {name: members for name, members in signals.items() if _SHORT * lengths[name] > longest}
    joined = {member for members in long.values() if len(members) > 1 for member in members}
    whole = {name: members for name, members in long.items() if name not in joined}
    ways = (
        [name for name in signals if _leaf(name) == "emg" and len(signals[name]) == 1],
        [name for name, members in whole.items() if any("emg" in _leaf(member) for member in members)],
        [name for name in whole if _leaf(name) in _USUAL and "emg" in name.lower()],
        [name for name in whole if _leaf(name) in _USUAL],
        [name for name, members in whole.items() if not any(map(_parent, members))],
        list(whole),
    )
    found = next(way for way in ways if way)
    return found[0] if len(found) == 1 else None


def _beside(workspace: _Scoped, name: str, pattern: re.Pattern[str]) -> dict[str, Any]:
    return {key: workspace[key] for key in workspace.fields[_parent(name)] if pattern.fullmatch(_leaf(key))}


def _rates(workspace: _Scoped, name: str) -> tuple[float, ...]:
    """Return one rate, or one for each channel, from the nearest struct that states any."""
    is_emg = "emg" in name.lower()
    while True:
        stated = {_leaf(k): v for k, v in _beside(workspace, name, _RATE).items() if isinstance(v, np.ndarray)}
        stated = {k: v for k, v in stated.items() if is_emg and "emg" in k} or stated
        # A `frequency` beside `fs` is that of something else.
        stated = {k: v for k, v in stated.items() if not k.startswith("freq")} or stated
        found = {tuple(map(float, value.ravel())) for value in stated.values() if value.size <= limits.MAX_COLUMNS}
        for key, value in ({} if found else _beside(workspace, name, _PERIOD)).items():
            unit = units.SECONDS.get(workspace.get(f"{key}_units", ["s"])[0], 0)
            if isinstance(value, np.ndarray) and value.size == 1 and 0 < value.item() * unit <= 0.05:
                found.add((float(f"{1 / (value.item() * unit):.10g}"),))
        if found or not _parent(name):
            return found.pop() if len(found) == 1 else ()
        name = _parent(name)[:-1]


def _texts(workspace: _Scoped, name: str, pattern: re.Pattern[str], *counts: int) -> list[str]:
    lists = [value for value in _beside(workspace, name, pattern).values() if isinstance(value, list)]
    if pattern is _NAMES:  # EEGLAB has a struct for each channel.
        keys = (f"{_parent(name)}chanlocs({n + 1}).labels" for n in range(min(counts)))
        lists.append([value[0] for value in map(workspace.get, keys) if isinstance(value, list)])
    return next((texts for count in counts for texts in lists if len(texts) == count), [])


def _contents(path: Path, workspace: _Scoped, members: list[str], given: float | None) -> Contents:
    first, matrix = members[0], np.squeeze(workspace[members[0]])
    if matrix.ndim == 1:
        limits.check_columns(len(members))
        matrix = np.column_stack([workspace[member].ravel() for member in members])
    names = _texts(workspace, first, _NAMES, *matrix.shape[::-1]) if len(members) == 1 else []
    if matrix.shape[1] > 1 and (len(names) != matrix.shape[1] if names else npy.is_lying(matrix.shape)):
        matrix = matrix.T if matrix.shape[1] > len(matrix) else matrix
    length, width = matrix.shape
    stated_units = _texts(workspace, first, _UNITS, width) or _texts(workspace, first, _UNITS, 1) * width
    if len(members) > 1:
        names = [[*_texts(workspace, m, _NAMES, 1) * (_leaf(m) == "values"), m.rpartition(".")[2]][0] for m in members]
        stated_units = [[*_texts(workspace, member, _UNITS, 1), ""][0] for member in members]
    names = names if len(names) == width else [""] * width
    headings = list(map(_heading, names, stated_units or [""] * width))
    header = Header("MATLAB", f"its first bytes. The signal is {', '.join(members[:8])}", headings=headings)
    if any(units.is_voltage(unit) for _, unit in headings):
        others = [column for column, (_, unit) in enumerate(headings) if unit and not units.is_voltage(unit)]
        header = replace(header, roles=dict.fromkeys(others, "other"))
    rates = _rates(workspace, first)
    if len(set(rates)) > 1 and len(rates) == width:  # Slower channels are padded with zeros.
        lengths = {column: round(length * rate / max(rates)) for column, rate in enumerate(rates)}
        header = replace(header, rates=dict(enumerate(rates)), lengths=lengths)
    elif len(set(rates)) == 1:
        header = replace(header, rate=rates[0])
    times = (k for k, v in workspace.items() if _parent(k) == _parent(first) and _is_time(k, v) and v.size == length)
    # A bare `freq` may be that of the mains or of a stimulus, so the times have their say.
    is_sure = rates and not any(_leaf(key).startswith("freq") for key in _beside(workspace, first, _RATE))
    if not is_sure and not header.rates and (time := next(times, None)):
        matrix = np.column_stack([matrix, workspace[time].ravel()])
        header = replace(header, headings=[*headings, (_leaf(time), "")], roles={**header.roles, width: "time"})
    return npy.matrix_contents(path, matrix.shape, lambda: cut(matrix), header, given)


def _heading(name: str, unit: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(name[: 2 * limits.MAX_NAME])
    return (match[1], match[2]) if match else (name, unit)
