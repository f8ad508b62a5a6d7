"""A recording made ready for analysis: filtered signals, and the bursts of the chosen detector."""

import functools
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from emgrt.analysis.methods import detectors, filters
from emgrt.analysis.methods.arrays import NAN, Floats, Span, between, series
from emgrt.analysis.methods.denoising import denoise
from emgrt.analysis.methods.detectors import Burst
from emgrt.analysis.methods.quality import find_mains
from emgrt.analysis.pipeline.noted import Noted, read_noted
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.core.settings import MAX_CHANNELS, MIN_RATE
from emgrt.errors import FormatError, suggest
from emgrt.recordings.notes import companion
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change, Recording
from emgrt.replay import activations, rest
from emgrt.replay.doubts import doubts
from emgrt.replay.refined import refine
from emgrt.trials.namings import read_marks_by_any

MARKS_SUFFIX = ".marks.csv"
CUT_TRIALS = "For cut trials, use --detector peak-ratio."

_MAX_RATE = 200_000
_MARGIN = 2.0  # Seconds filtered beyond an interval, so that its ends carry no transient.
_LISTED = 5


class AnalysisInput:
    """Every detector but `peak-ratio` runs once on the whole recording, so an interval need not start at rest."""

    def __init__(self, path: Path, plan: AnalysisPlan, recording: Recording | None = None) -> None:
        self._noted = noted = Noted(recording, plan) if recording else read_noted(path, plan)
        self.path, self.plan, self.recording, self.labels = path, noted.plan, noted.recording, noted.labels
        self._stored, self.notes, self.others = noted.stored, noted.notes, noted.others
        self.live_peaks: dict[tuple[int, float], float] = {}  # By column and onset.
        plan = self.plan
        self.rate = self.recording.rate
        self.seconds = len(self.recording.signal) / self.rate
        names, is_aux = self.recording.names, self.recording._aux
        self.muscles = [column for column, name in enumerate(names) if not is_aux[column] and name not in plan.aux]
        self._denoised: dict[tuple[int, Span], Floats] = {}
        self._bursts: dict[int, list[Burst]] | None = None
        self._check()
        self.band = plan.band(self.rate)
        is_aux = [column not in self.muscles for column in range(len(names))]
        self._emg = replace(self.recording, _aux=is_aux)
        self.notes += doubts(Opened.of(self._emg), self.changes()[0].settings, () if noted.is_whole else None)

    def _check(self) -> None:
        if not MIN_RATE <= self.rate <= _MAX_RATE:
            raise FormatError(
                f"{self.path} has {self.rate:g} samples/s, but analysis needs {MIN_RATE}-{_MAX_RATE}. Check --rate."
            )
        if (count := len(self.recording.names)) > MAX_CHANNELS:
            raise FormatError(f"{self.path} has {count} channels, over the limit of {MAX_CHANNELS}. Use --channel.")
        if isinstance(self.plan.rest, tuple) and self.plan.rest[1] > self.seconds:
            raise FormatError(f"{self.path} lasts {self.seconds:g} s, so --rest lies past its end. Mend it.")
        for name in (name for name in self.plan.aux if name not in self.recording.names):
            if self.plan.channels:
                raise FormatError(f"--aux names {name!r}, which --channel leaves out. Choose it too, or drop --aux.")
            raise FormatError(f"{self.path} has no channel {name!r} for --aux. {suggest(name, self.recording.names)}")

    def adopt_stored_settings(self) -> None:
        """Filter and measure a take as the daemon did, and say whose settings count."""
        label = self._noted.label
        self.plan = replace(self.plan, pairs=tuple((label(a), label(b)) for a, b in self.plan.pairs))
        if self._stored and self.plan.replay:
            self.plan = replace(self.plan, detect=self._stored[0].settings)
            self.band = self.plan.band(self.rate)
            if not self._noted.is_tuned:
                self.notes.append("This uses the [detect] settings stored in the take. Its activations are found anew.")
        elif self._stored:
            self.notes.append("This uses your [detect] settings, and neither the take's own nor its stored events.")

    def note_other_band(self) -> None:
        """A study measures all takes in one band, so that they can be compared."""
        if self._stored and self.plan.replay:
            then = replace(self.plan, detect=self._stored[0].settings).band(self.rate)
            if then != self.band:
                theirs, ours = (list(band) if band else "off" for band in (then, self.band))
                self.notes.append(f"It was recorded with detect.band = {theirs}, but is measured with {ours}.")

    def interval(self, start: float | None, end: float | None) -> Span:
        """Round to samples. An end past the recording's is cut back."""
        first = round(min(start or 0, self.seconds) * self.rate)
        last = round(min(self.seconds if end is None else end, self.seconds) * self.rate)
        if last - first < 3:
            asked = f"{start or 0:g}-{self.seconds if end is None else end:g} s"
            raise FormatError(f"{self.path} lasts {self.seconds:g} s, so {asked} holds too few samples. Widen it.")
        return first / self.rate, last / self.rate

    def raw(self, column: int, span: Span) -> Floats:
        return series(np.ascontiguousarray(self.recording.signal[between(span, self.rate), column]))

    def band_passed(self, column: int, span: Span) -> Floats:
        wide = (max(0, span[0] - _MARGIN), span[1] + _MARGIN)
        x = self.raw(column, wide)
        inner, origin = between(span, self.rate), between(wide, self.rate).start
        return (filters.band_pass(x, self.rate, self.band) if self.band else x)[
            inner.start - origin : inner.stop - origin
        ]

    def without_hum(self, x: Floats) -> Floats:
        """Do what analyze.hum says to a band-passed signal."""
        if self.plan.analyze.hum == "keep" or not self.band or not (mains := self.mains(x)):
            return x
        if self.plan.analyze.hum == "notch":
            return filters.notch(x, self.rate, mains, self.band[1])
        return filters.cancel_mains(x, self.rate, mains, harmonics=max(1, int(self.band[1] / mains)))

    def filtered(self, column: int, span: Span) -> Floats:
        return self.without_hum(self.band_passed(column, span))

    def mains(self, x: Floats) -> float | None:
        setting = self.plan.detect.mains
        return find_mains(x, self.rate) if setting == "auto" else None if setting == "off" else float(setting)

    def denoised(self, column: int, span: Span) -> Floats | None:
        if not self.plan.denoise:
            return None
        is_trial = self.plan.detector == "peak-ratio"
        scope = span if is_trial else (0.0, self.seconds)
        if (column, scope) not in self._denoised:
            quiet = (0, self.plan.analyze.trial_rest) if is_trial else self._rests[column]
            x, levels = self.filtered(column, scope), self.plan.analyze.wavelet_levels
            try:
                x = denoise(x, self.rate, quiet, self.plan.denoise, levels=levels)
            except ValueError as error:
                self.notes.append(f"{self.recording.names[column]} was not denoised. {error}")
            self._denoised[column, scope] = x
        return self._denoised[column, scope][slice(None) if is_trial else between(span, self.rate)]

    def bursts(self, span: Span) -> dict[int, list[Burst]]:
        """Return each muscle's bursts, cut to `span`."""
        if self.plan.detector == "peak-ratio":
            return {column: self._by_peak_ratio(column, span) for column in self.muscles}
        if self._bursts is None:
            ways = {"live": self._live, "refined": self._refined, "tkeo": self._by_tkeo, "marks": self._marked}
            self._bursts = ways[self.plan.detector]()
        return {column: _cut(self._bursts.get(column, []), span) for column in self.muscles}

    @functools.cached_property
    def _rests(self) -> list[Span]:
        """Where each channel rests, for TKEO and for denoising."""
        if self.plan.rest != "auto":
            return [self.plan.rest or detectors.TKEO_REST] * len(self.recording.names)
        seconds = self.plan.detect.rest
        step, powers = rest._powers(Opened.of(self.recording), seconds, rest._SEARCHED_SECONDS)
        if len(powers) < rest._STEPS:
            raise FormatError(f"{self.path} is too short to hold {seconds:g} s of rest. Lower detect.rest.")
        starts = rest._stretches(powers).argmin(axis=0) * step / self.rate
        return [(start, start + seconds) for start in starts.tolist()]

    def _note_restless(self, seconds: float) -> None:
        loud = [] if self.plan.rest else rest.restless(Opened.of(self.recording), seconds)
        if names := [name for name in loud if name not in self.plan.aux]:
            self.notes.append(
                f"The first {seconds:g} s do not look like rest on {', '.join(names)}, so contractions may be missed. "
                f"Add --detector refined, --rest auto, or --rest START:END in seconds. {CUT_TRIALS}"
            )

    def _to_detect(self, column: int, span: Span) -> Floats:
        denoised = self.denoised(column, span)
        return self.raw(column, span) if denoised is None else denoised

    def _live(self) -> dict[int, list[Burst]]:
        """It gets the raw signal, as in the daemon. What denoising leaves of rest is spiky, and sets it off."""
        opened, changes = Opened.of(self.recording), self.changes()
        seconds = changes[0].settings.rest
        self._note_restless(seconds)
        bursts: dict[int, list[Burst]] = {column: [] for column in self.muscles}
        try:
            borrowed = rest.samples(opened, self.plan.rest, seconds) if self.plan.rest else None
            for each in activations.stream(opened, changes, borrowed):
                if each.channel in bursts:
                    bursts[each.channel].append(Burst(each.onset, each.offset, each.reason != "relaxed"))
                    self.live_peaks[each.channel, each.onset] = each.peak or NAN
        except FormatError as error:
            raise FormatError(f"{self.path}: {error} {CUT_TRIALS}") from None
        return {column: self._without_flickers(column, found) for column, found in bursts.items()}

    def _refined(self) -> dict[int, list[Burst]]:
        bursts: dict[int, list[Burst]] = {}
        try:
            for each in refine(self._emg, self.changes(), self.plan.rest, self.notes.append):
                is_cut = each.reason != "relaxed" or not each.onset
                bursts.setdefault(each.channel, []).append(Burst(each.onset, each.offset, is_cut))
        except FormatError as error:
            raise FormatError(f"{self.path}: {error}") from None
        return bursts

    def changes(self) -> list[Change]:
        """Steer the detector as `emgrt detect` does."""
        stored = self._stored if self.plan.replay else []
        if not stored or (self.plan.rest and self.plan.detector != "refined"):
            stored = [Change(0, "start", stored[0].settings if stored else self.plan.detect)]
        return [change._replace(settings=self._noted.by_label(change.settings)) for change in stored]

    def _without_flickers(self, column: int, found: list[Burst]) -> list[Burst]:
        shortest = self.plan.analyze.min_burst
        kept = detectors.without_flickers(found, shortest)
        if times := sorted(burst.onset for burst in set(found) - set(kept)):
            listed = ", ".join(f"{time:.3f}" for time in times[:_LISTED]) + ", ..." * (len(times) > _LISTED)
            self.notes.append(
                f"{self.recording.names[column]}: left out {len(times)} of {len(found)} activations (at {listed} s), "
                f"as under {shortest:g} s and beside a long one. To keep all, add --set analyze.min_burst=0."
            )
        return kept

    def _by_tkeo(self) -> dict[int, list[Burst]]:
        settings, bursts = self.plan.analyze, {}
        self._note_restless(detectors.TKEO_REST[1])
        for column in self.muscles:
            x, quiet = self._to_detect(column, (0, self.seconds)), self._rests[column]
            try:
                bursts[column] = detectors.detect_tkeo(
                    x if self.plan.denoise else self.without_hum(x),
                    self.rate,
                    rest=quiet,
                    threshold=settings.tkeo_threshold,
                    min_gap=settings.tkeo_gap,
                    min_burst=settings.min_burst,
                    band=self.band if self.plan.detect.band else None,
                )
            except ValueError as error:
                self.notes.append(f"{self.recording.names[column]} was not searched. {error}")
        return bursts

    def _by_peak_ratio(self, column: int, span: Span) -> list[Burst]:
        if span[1] - span[0] > detectors.MAX_TRIAL:
            raise FormatError(
                f"{self.path}: the peak-ratio method is for one trial of up to {detectors.MAX_TRIAL:g} s, not "
                f"{span[1] - span[0]:g} s. Cut it with --from and --to or a table of trials, or use another detector."
            )
        x = self._to_detect(column, span)
        found = detectors.detect_peak_ratio(x, self.rate, rest=self.plan.analyze.trial_rest, mains=self.mains(x))
        return [Burst(span[0] + burst.onset, span[0] + burst.offset, burst.truncated) for burst in found]

    def _marked(self) -> dict[int, list[Burst]]:
        """A mark with no offset lasts until the next."""
        path = self.plan.marks or companion(self.path, MARKS_SUFFIX)
        marks = read_marks_by_any(path, self.recording, [*self.labels], self.recording.names)
        bursts: dict[int, list[Burst]] = {}
        for mark, following in itertools.zip_longest(marks, marks[1:]):
            limit = following.onset if following and following.channel == mark.channel else self.seconds
            offset = limit if mark.offset is None else mark.offset
            bursts.setdefault(mark.channel, []).append(Burst(mark.onset, offset, mark.offset is None))
        return bursts


def _cut(bursts: list[Burst], span: Span) -> list[Burst]:
    start, end = span
    return [
        Burst(max(b.onset, start), min(b.offset, end), b.truncated or b.onset < start or b.offset > end)
        for b in bursts
        if b.onset < end and (b.offset > start or b.onset >= start)
    ]
