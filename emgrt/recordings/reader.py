"""`read`: knows a format by its content, and picks the channels."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emgrt import text
from emgrt.errors import FormatError, suggest
from emgrt.recordings import opensignals, table
from emgrt.recordings.recording import Recording, Track

log = logging.getLogger(__name__)

_HDF5 = b"\x89HDF\r\n\x1a\n"


def read(
    path: str | os.PathLike[str], rate: float | None = None, channels: Sequence[int | str] | None = None
) -> Recording:
    """Read a recording in any format of docs/files.md.

    `rate` supplies or overrides the file's own. `channels` are names, or positions in the file from 1.
    Raises ValueError for content that cannot be used, and OSError for a file that cannot be opened.
    """
    path = Path(path)
    try:
        return _assemble(_choose(_named(_tracks(path)), channels, path), rate)
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None


def _tracks(path: Path) -> list[Track]:
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(_HDF5):
        return opensignals.read_hdf5(path)
    if "\0" in text.decode(head):
        raise FormatError("This is no format that emgrt knows. Export it as CSV, or as OpenSignals .txt or .h5.")
    content = text.decode(path.read_bytes())
    return opensignals.read_text(content) if content.startswith(opensignals.TITLE) else table.read(content)


def _named(tracks: list[Track]) -> list[Track]:
    named: dict[str, Track] = {}
    for number, track in enumerate(tracks, 1):
        name = base = text.printable(track.name).strip() or f"ch{number}"
        copy = 1
        while name in named:
            name = f"{base}_{(copy := copy + 1)}"
        named[name] = replace(track, name=name)
    return list(named.values())


def _choose(tracks: list[Track], channels: Sequence[int | str] | None, path: Path) -> list[Track]:
    if not tracks:
        raise FormatError("It holds no channel.")
    if channels is not None:
        chosen = [_find(tracks, channel) for channel in ([channels] if isinstance(channels, str) else channels)]
        if not chosen or len(set(chosen)) < len(chosen) or len({track.rate for track in chosen}) > 1:
            raise FormatError("Choose at least one channel, each only once, and all of one rate.")
        return [replace(track, is_muscle=True) for track in chosen]
    if len({track.rate for track in tracks}) == 1:
        return tracks
    muscles = [track for track in tracks if track.is_muscle] or tracks
    fastest = max(track.rate or 0 for track in muscles)
    chosen = [track for track in muscles if track.rate == fastest]
    left_out = ", ".join(f"{track.name} ({track.rate:g}/s)" for track in tracks if track not in chosen)
    log.warning("%s has several rates, so this leaves out %s. Choose channels by name to read those.", path, left_out)
    return chosen


def _find(tracks: list[Track], channel: int | str) -> Track:
    names = [track.name for track in tracks]
    if isinstance(channel, str) and channel in names:
        return tracks[names.index(channel)]
    if not str(channel).isdecimal():
        raise FormatError(f"It has no channel {channel!r}. {suggest(str(channel), names)}")
    if not 1 <= int(channel) <= len(tracks):
        raise FormatError(f"It has no channel {channel}. Its channels count from 1 to {len(tracks)}.")
    return tracks[int(channel) - 1]


def _assemble(tracks: list[Track], rate: float | None) -> Recording:
    rate = tracks[0].rate if rate is None else rate
    if rate is None:
        raise FormatError("It states no rate and has no time column. Give the rate with --rate or source.rate.")
    if not 0 < rate < np.inf:
        raise FormatError(f"The rate is {rate:g}, but must be above 0. Give it with --rate or source.rate.")
    signal = np.full((max(len(track.values) for track in tracks), len(tracks)), np.nan)
    if not len(signal):
        raise FormatError("It holds no samples.")
    for column, track in enumerate(tracks):
        signal[: len(track.values), column] = track.values
    any_muscle = any(track.is_muscle is not False for track in tracks)
    return Recording(
        signal,
        float(rate),
        [track.name for track in tracks],
        [track.unit for track in tracks],
        tracks[0].start_time,
        _rails=[track.rails for track in tracks],
        _aux=[any_muscle and track.is_muscle is False for track in tracks],
    )
