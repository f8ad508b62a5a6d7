"""Reads a take once, into its layers."""

import logging
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from emgrt.core.settings import MAX_CHANNELS, DetectSettings
from emgrt.errors import EmgrtError, FormatError
from emgrt.recordings import summary
from emgrt.recordings.opened import Opened
from emgrt.recordings.reader import open_recording
from emgrt.recordings.recording import Recording
from emgrt.replay.activations import detect
from emgrt.replay.doubts import doubts
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import Folder
from emgrt.web.takes.layers import About, Values, samples_of, write_layers

Spans = list[tuple[float, float]]


def check_readable(path: Path) -> None:
    """A file that only lacks its rate passes, since that is asked for when it is opened."""
    next(_opened(path, None).blocks())


def build(folder: Folder, take: str, rate: float | None, settings: DetectSettings, place: Path) -> None:
    draft = place.with_suffix(f".{secrets.token_hex(4)}")
    draft.mkdir()
    try:
        with summary.warnings() as records:  # Nobody at the page sees the log.
            source, survey = _opened(folder.take(take), rate), summary.GapSurvey()
            if not source.has_rate:
                raise Refusal("This file does not say how fast it was sampled.", 422, "needs_rate")
            write_layers(draft, survey.watched(_blocks(source, folder)))
            about = _about(source, draft, survey.gaps, settings)
            about.summary = summary.summarize(source, rate is not None)
            about.warnings = [*dict.fromkeys(each.getMessage().replace(str(source.path), take) for each in records)]
        (draft / "about.json").write_bytes(msgspec.json.encode(about, enc_hook=np.generic.item))
        shutil.rmtree(place, ignore_errors=True)
        draft.rename(place)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _opened(path: Path, rate: float | None) -> Opened:
    source = open_recording(path, rate, needs_rate=False)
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


def _about(source: Opened, draft: Path, gaps: list[tuple[int, int]], settings: DetectSettings) -> About:
    rate, signal = source.rate, samples_of(draft, len(source.names))
    if changes := source.changes():
        settings = changes[0].settings
    recording = Recording(signal, rate, source.names, source.units, _rails=source.rails, _aux=source.aux)
    for doubt in doubts(Opened.of(recording), settings):
        logging.getLogger(__name__).warning("%s", doubt)
    if changes or source.events:
        activations, remark = _stored(source, len(signal) / rate), "The activations are those stored in the take."
    else:
        activations, remark = _detected(recording, settings)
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
        activations=activations,
        detect=settings,
        remark=remark,
    )


def _stored(source: Opened, seconds: float) -> list[Spans]:
    """A take can begin or end within an activation."""
    spans: list[Spans] = [[] for _ in source.names]
    onsets: dict[int, float] = {}
    for event in source.events:
        time = max(0, event.sample / source.rate)
        if event.kind == "onset":
            onsets[event.channel] = time
        else:
            spans[event.channel].append((onsets.pop(event.channel, max(0, time - (event.duration or 0))), time))
    for channel, onset in onsets.items():
        spans[channel].append((onset, seconds))
    return spans


def _detected(recording: Recording, settings: DetectSettings) -> tuple[list[Spans], str]:
    try:
        found = detect(recording, settings)
    except EmgrtError as error:
        return [[] for _ in recording.names], f"No activations were sought. {error}"
    spans = [[(a.onset, a.offset) for a in found if a.channel == channel] for channel in range(len(recording.names))]
    values = ", ".join(f"{value:g}" for value in dict.fromkeys(settings.sensitivities(recording.names)))
    return spans, f"The activations were found with method {settings.method}, at sensitivity {values}."
