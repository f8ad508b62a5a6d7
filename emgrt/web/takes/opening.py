"""Reads a take once, into its layers."""

import logging
import secrets
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from emgrt.core.settings import MAX_CHANNELS, DetectSettings, check_stream
from emgrt.errors import EmgrtError, FormatError
from emgrt.recordings import reader, summary
from emgrt.recordings.notes import Notes
from emgrt.recordings.opened import Opened, reading
from emgrt.recordings.reader import open_recording
from emgrt.recordings.recording import Recording
from emgrt.replay import reduced, rest
from emgrt.replay.activations import detect
from emgrt.replay.doubts import doubts
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import Folder
from emgrt.web.takes.layers import About, Values, samples_of, write_layers
from emgrt.wire.messages import Fields

_Found = list[list[tuple[float, float, float | None]]]  # Each channel's onsets, offsets and peaks.

_MAX_GROUPS = 200

log = logging.getLogger(__name__)


def check_readable(path: Path) -> None:
    """A file that only lacks its rate, or a choice of channels, passes. Those are asked for when it is opened."""
    try:
        next(_opened(path, Notes()).blocks())
    except FormatError:
        if len(groups(path)) < 2:
            raise


def groups(path: Path) -> list[Fields]:
    """Return the sets of channels that go together: each device and rate, and each variable or sheet."""
    try:
        contents = open_recording(path, needs_rate=False).contents
    except FormatError:
        with reading(path):
            contents = reader._contents(path, None)
        contents = replace(contents, tracks=[])
    alike: dict[tuple[float | None, str], list[str]] = {}
    for track in (track for track in contents.tracks if not track.is_labels):
        alike.setdefault((track.rate, track.device), []).append(track.name)
    sets = [
        {"channels": names[first : first + MAX_CHANNELS], "rate": rate}
        for (rate, _), names in alike.items()
        for first in range(0, len(names), MAX_CHANNELS)
    ]
    parts: list[Fields] = [{"channels": [part], "rate": None} for part in contents.parts]
    return [*sets * (len(sets) > 1), *parts][:_MAX_GROUPS]


def build(folder: Folder, take: str, notes: Notes, settings: DetectSettings, place: Path) -> None:
    draft = place.with_suffix(f".{secrets.token_hex(4)}")
    draft.mkdir()
    try:
        with summary.warnings() as records:  # Nobody at the page sees the log.
            source, survey = _opened(folder.take(take), notes), summary.GapSurvey()
            if not source.has_rate:
                raise Refusal("This file does not say how fast it was sampled.", 422, "needs_rate")
            write_layers(draft, survey.watched(_blocks(source, folder)))
            about = _about(source, draft, survey.gaps, settings, notes)
            about.summary = summary.summarize(source, notes.rate is not None)
            about.warnings = [*dict.fromkeys(each.getMessage().replace(str(source.path), take) for each in records)]
        (draft / "about.json").write_bytes(msgspec.json.encode(about, enc_hook=np.generic.item))
        shutil.rmtree(place, ignore_errors=True)
        draft.rename(place)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _opened(path: Path, notes: Notes) -> Opened:
    source = open_recording(path, notes.rate, notes.channels or None, needs_rate=False)
    if len(source.names) > MAX_CHANNELS:
        raise FormatError(f"{path} has {len(source.names)} channels, and the console shows up to {MAX_CHANNELS}.")
    return source


def _blocks(source: Opened, folder: Folder) -> Iterator[Values]:
    for block in source.bounded_blocks():
        with np.errstate(over="ignore", invalid="ignore"):
            values = block.astype("<f4")
        folder.check_room(values.nbytes)
        values[~np.isfinite(values)] = np.nan
        yield values


def _about(source: Opened, draft: Path, gaps: list[tuple[int, int]], settings: DetectSettings, notes: Notes) -> About:
    rate, signal = source.rate, samples_of(draft, len(source.names))
    if changes := notes.steering(source.changes(), settings):
        settings = changes[0].settings
    recording = Recording(signal, rate, source.names, source.units, _rails=source.rails, _aux=source.aux)
    others = [track.name for track in source.contents.tracks if track.name not in source.names]
    for doubt in doubts(Opened.of(recording), settings, others):
        log.warning("%s", doubt)
    is_stored = bool(changes or source.events) and not notes.rest and not notes.tuned
    doubted: list[str] = []
    if is_stored:
        found, remark = _stored(source, len(signal) / rate), "The activations are those stored in the take."
    else:
        found, remark, doubted = _detected(recording, settings, notes)
    return About(
        rate=rate,
        length=len(signal),
        names=source.names,
        units=source.units,
        aux=source.aux,
        rails=list(source.rails),
        start_time=source.start_time,
        markers=source.markers,
        gaps=[(start / rate, end / rate) for start, end in gaps],
        activations=[[each[:2] for each in own] for own in found],
        peaks=[[each[2] for each in own] for own in found],
        detect=settings,
        remark=remark,
        live_warnings=doubted,
        is_stored=is_stored,
        others=others,
    )


def _stored(source: Opened, seconds: float) -> _Found:
    """A take can begin or end within an activation."""
    found: _Found = [[] for _ in source.names]
    onsets: dict[int, float] = {}
    for event in source.events:
        time = max(0, event.sample / source.rate)
        if event.kind == "onset":
            onsets[event.channel] = time
        else:
            onset = onsets.pop(event.channel, max(0, time - (event.duration or 0)))
            found[event.channel].append((onset, time, event.peak))
    for channel, onset in onsets.items():
        found[channel].append((onset, seconds, None))
    return found


def _detected(recording: Recording, settings: DetectSettings, notes: Notes) -> tuple[_Found, str, list[str]]:
    """Also return how they were found, and warnings."""
    opened = Opened.of(recording)
    try:
        check_stream(recording.rate / reduced.factor(recording.rate), len(recording.names))
        listed = detect(recording, settings, notes.rest and rest.samples(opened, notes.rest, settings.rest))
    except EmgrtError as error:
        return [[] for _ in recording.names], "No activations were sought.", [f"No activations were sought. {error}"]
    found = [
        [(a.onset, a.offset, a.peak) for a in listed if a.channel == column] for column in range(len(opened.names))
    ]
    values = ", ".join(f"{value:g}" for value in dict.fromkeys(settings.sensitivities(recording.names)))
    remark = f"The activations were found with method {settings.method}, at sensitivity {values}."
    if notes.rest or not (loud := rest.restless(opened, settings.rest)):
        return found, remark, []
    return (
        found,
        remark,
        [
            f"The first {settings.rest:g} s do not look like rest on {', '.join(notes.labelled(loud))}, so "
            "contractions may "
            "be missed. Choose Refined above the trace, or say where the rest is."
        ],
    )
