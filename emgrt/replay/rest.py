"""Finds rest in a recording that may not begin with it."""

from typing import Literal

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Floats

Rest = tuple[float, float] | Literal["auto"]

_STEPS = 10  # In one stretch of rest.
_SEARCHED_SECONDS = 300
_COMPARED_SECONDS = 60
_RESTLESS = 3**2  # Times the quietest power.


def samples(source: Opened, rest: Rest, seconds: float) -> Floats:
    """Return that stretch of the signal. For "auto", it is each channel's own quietest `seconds`."""
    width = len(source.names)
    if rest == "auto":
        step, powers = _powers(source, seconds, _SEARCHED_SECONDS)
        if len(powers) < _STEPS:
            raise FormatError(f"The recording is too short to hold {seconds:g} s of rest. Lower detect.rest.")
        return _cut(source, step * _stretches(powers).argmin(axis=0), step * _STEPS)
    start, end = (round(at * source.rate) for at in rest)
    return _cut(source, np.full(width, start), end - start)


def restless(source: Opened, seconds: float) -> list[str]:
    """Name the muscles that are far louder in the first `seconds` than in the quietest stretch that follows."""
    _, powers = _powers(source, seconds, max(_COMPARED_SECONDS, 3 * seconds))
    if len(powers) <= _STEPS:
        return []
    early = powers[: _STEPS * 3 // 4]  # The detector forgives the last quarter.
    loudest = np.sort(np.where(np.isfinite(early), early, 0), axis=0)[-2]
    is_loud = loudest > _RESTLESS * _stretches(powers).min(axis=0)
    return [name for name, loud, aux in zip(source.names, is_loud, source.aux, strict=True) if loud and not aux]


def _powers(source: Opened, seconds: float, limit: float) -> tuple[int, Floats]:
    """Return a step's samples and each step's power. Differences drop the drift. Lost or flat is infinite."""
    step, width = max(2, round(seconds * source.rate / _STEPS)), len(source.names)
    powers, left, count = [np.empty((0, width))], np.empty((0, width)), 0
    for block in source.blocks():
        block = np.concatenate([left, block[: round(limit * source.rate) - count]])
        count += len(block) - len(left)
        whole, left = np.split(block, [len(block) // step * step])
        with np.errstate(all="ignore"):
            squares = np.diff(whole.reshape(-1, step, width), axis=1) ** 2
            known = np.isfinite(squares).sum(axis=1)
            power = np.nansum(squares, axis=1) / known
        powers.append(np.where((power > 0) & (2 * known >= step - 1), power, np.inf))
        if count >= round(limit * source.rate):
            break
    return step, np.concatenate(powers)


def _stretches(powers: Floats) -> Floats:
    return np.asarray(np.lib.stride_tricks.sliding_window_view(powers, _STEPS, axis=0).mean(axis=-1))


def _cut(source: Opened, starts: np.ndarray, count: int) -> Floats:
    rest, row = np.empty((count, len(starts))), 0
    for block in source.blocks():
        for column, start in enumerate(starts):
            part = block[max(0, start - row) : max(0, start + count - row), column]
            rest[max(0, row - start) :][: len(part), column] = part
        if (row := row + len(block)) >= starts.max() + count:
            return rest
    ends = f"The rest ends at {(starts.max() + count) / source.rate:g} s, but the recording at {row / source.rate:g} s"
    raise FormatError(f"{ends}. Give --rest in seconds from its start.")
