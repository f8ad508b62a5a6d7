"""`read`: knows a format by its content, and picks the channels."""

import itertools
import logging
import os
import stat
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from emgrt import text
from emgrt.errors import FormatError, NoRateError, suggest
from emgrt.recordings import bids, companions, foreign, kinds, limits
from emgrt.recordings.contents import Contents, Track
from emgrt.recordings.formats import acqknowledge, opensignals, plain
from emgrt.recordings.opened import Opened, reading
from emgrt.recordings.recording import Recording
from emgrt.recordings.tables import lines

log = logging.getLogger(__name__)

Channels = Sequence[int | str] | None
ReadApart = Callable[[Track], bool] | None  # Tells what the caller reads by itself, and so is not left out.

_LISTED = 20


def read(path: str | os.PathLike[str], rate: float | None = None, channels: Channels = None) -> Recording:
    """Read a recording in any format of docs/files.md.

    `rate` supplies or overrides the file's own. `channels` are names, or positions in the file from 1. They may
    also name a variable of a MATLAB file or a sheet of a workbook.
    Raises ValueError for content that cannot be used, and OSError for a file that cannot be opened.
    """
    return open_recording(path, rate, channels).load()


def open_recording(
    path: str | os.PathLike[str],
    rate: float | None = None,
    channels: Channels = None,
    needs_rate: bool = True,
    apart: ReadApart = None,
) -> Opened:
    """As `read`, but leave the samples in the file until they are asked for."""
    path = Path(path)
    with reading(path):
        contents, channels = _part(bids.described(path, _contents(path, rate)), channels)
        contents = replace(contents, tracks=(tracks := _named(contents.tracks)))
        if not tracks:
            raise FormatError("It holds no channel.")
        if channels is None:
            chosen = _by_default(tracks, contents, path, apart)
        else:
            chosen = _as_asked(tracks, channels, contents)
        if contents.is_device_bound and len({track.device for track in chosen.values()}) > 1:
            raise FormatError("Those channels are of streams that start at different times. Choose from one stream.")
        rate = next(iter(chosen.values())).rate if rate is None else rate
        if rate is None and needs_rate:
            cause = contents.unclear_rate or "It states no rate and has no time column."
            cure = "Give the rate with --rate (to a daemon, as source.rate)."
            raise (FormatError if contents.unclear_rate else NoRateError)(f"{cause} {cure}")
        if rate is not None and not 0 < rate <= limits.MAX_RATE:
            raise FormatError(f"The rate is {rate:g}, but must be above 0 and at most 1e7. Give it with --rate.")
        if all(track.is_muscle is False for track in chosen.values()):
            log.warning("%s: None of its channels looks like EMG, so all are taken. `emgrt info` says why.", path)
        return Opened(contents, chosen, rate, path)


def _contents(path: Path, rate: float | None) -> Contents:
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):
        raise FormatError("It is a pipe or a device, which cannot be read twice. Save it as a file first.")
    path = companions.header_of(path) or path
    with path.open("rb") as file:
        head = file.read(4096)
    if found := kinds.binary_contents(path, head, rate):
        return found
    with lines.unpacked(path) as unpacked:
        start = text.decode(unpacked.read(4096))
    foreign.check_text(start, head.startswith(lines.GZIP))
    if opensignals.is_text(start):
        return opensignals.text_contents(path)
    if acqknowledge.is_text(start):
        return acqknowledge.text_contents(path)
    return plain.contents(path, rate, bids.header(path))


def _part(contents: Contents, channels: Channels) -> tuple[Contents, Channels]:
    """Turn to the variable or sheet that `channels` name, and return the rest of them."""
    wanted = [channels] if isinstance(channels, str | int) else list(channels or ())
    names = {track.name for track in contents.tracks}
    asked = [each for each in wanted if isinstance(each, str) and each in contents.parts and each not in names]
    if len(asked) > 1:
        raise FormatError(f"Choose only one of {', '.join(asked)}, since they need not share their times.")
    if asked:
        part = contents.parts[asked[0]]()
        named = replace(part, program=part.program or contents.program, parts=contents.parts)
        return named, [each for each in wanted if each != asked[0]] or None
    if contents.is_undecided:
        raise FormatError(f"It could be read in several ways. Choose one with --channel: {_listed(contents.parts)}.")
    return contents, None if channels is None else wanted


def _listed(names: Iterable[str]) -> str:
    first = [text.printable(name[:80]) for name in itertools.islice(names, _LISTED + 1)]
    return ", ".join(first[:_LISTED] + ["..."] * (len(first) > _LISTED))


def _named(tracks: list[Track]) -> list[Track]:
    named: dict[str, Track] = {}
    for number, track in enumerate(tracks, 1):
        name = base = text.printable(track.name[: limits.MAX_NAME]).strip() or f"ch{number}"
        copy = 1
        while name in named:
            name = f"{base}_{(copy := copy + 1)}"
        named[name] = replace(track, name=name, unit=text.printable(track.unit[: limits.MAX_NAME]).strip())
    return list(named.values())


def _by_default(tracks: list[Track], contents: Contents, path: Path, apart: ReadApart) -> dict[int, Track]:
    signals = {position: track for position, track in enumerate(tracks) if not track.is_labels}
    if len({(track.rate, track.device) for track in signals.values()}) == 1:
        return signals
    possible = [track for track in tracks if track.is_muscle is not False] or tracks
    best = max(possible, key=lambda track: (track.is_muscle is True, track.rate or 0))
    devices = {track.device for track in possible if track.is_muscle or not best.is_muscle}
    if contents.is_device_bound:
        devices = {best.device}
    chosen = [track for track in possible if track.rate == best.rate and track.device in devices]
    used = chosen + [track for track in tracks if apart and apart(track)]
    if left_out := [f"{n}: {t.name} ({t.rate or 0:g}/s)" for n, t in enumerate(tracks, 1) if t not in used]:
        cure = "To read those, choose them by name or number with --channel."
        log.warning("%s has several devices or rates, so this leaves out %s. %s", path, ", ".join(left_out), cure)
    return {tracks.index(track): track for track in chosen}


def _as_asked(tracks: list[Track], channels: Sequence[int | str], contents: Contents) -> dict[int, Track]:
    positions = [_find(tracks, channel, contents) for channel in channels]
    if not positions or len(set(positions)) < len(positions):
        raise FormatError("Choose at least one channel, and each only once.")
    if len({tracks[position].rate for position in positions}) > 1:
        rates = ", ".join(f"{tracks[position].name} has {tracks[position].rate:g}/s" for position in positions)
        raise FormatError(f"Choose channels of one rate: {rates}.")
    return {position: replace(tracks[position], is_muscle=True, why="it was chosen") for position in positions}


def _find(tracks: list[Track], channel: int | str, contents: Contents) -> int:
    names = [track.name for track in tracks]
    if isinstance(channel, str) and channel in names:
        return names.index(channel)
    if not str(channel).isdecimal():
        raise FormatError(f"It has no channel {channel!r}. {suggest(str(channel), [*names, *contents.parts])}")
    if not 1 <= int(channel) <= len(tracks):
        raise FormatError(f"It has no channel {channel}. Its channels count from 1 to {len(tracks)}.")
    return int(channel) - 1
