"""The activations in a recording, with hindsight: the detector finds them, and `hindsight` draws them anew."""

from collections.abc import Callable, Iterator

import msgspec
import numpy as np

from emgrt.core.design import CLEAR, MAX_GAP, SETTLE, TUNING, Tuning, detection_corner
from emgrt.core.detector import new_kernel
from emgrt.core.masks import runs
from emgrt.core.settings import DetectSettings
from emgrt.errors import ConfigError, FormatError
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change, Floats, Recording
from emgrt.replay import hindsight, reduced
from emgrt.replay.activations import Activation
from emgrt.replay.hindsight import RULES, Mask, Rules, Spans
from emgrt.replay.rest import Rest
from emgrt.text import counted

_SHORTEST = 0.5  # Seconds, as are the next five.
_REST, _SEARCHED, _LEARNED = 0.6, 30.0, 1.5  # Rest is this long, is first sought in this, and is repeated to this.
_STEADY = 3.0
_FALSE_START = 0.15  # An activation that a fault ends sooner was the fault itself.
_HUM = 1.5  # Times the power without it.
_RESTLESS = 3.0  # Times the power of the quietest stretches.
_LISTED = 5


def refine(
    recording: Recording, changes: list[Change], rest: Rest | None, warn: Callable[[str], object]
) -> list[Activation]:
    """Of a take's `changes`, only the first settings and the electrodes that came off count."""
    recording = reduced.recording(recording)
    settings, rate = changes[0].settings, recording.rate
    if settings.band == "off":
        raise ConfigError('Refining needs raw EMG, but detect.band = "off" says that this is an envelope.')
    if (seconds := len(recording.signal) / rate) < _SHORTEST:
        raise FormatError(f"The recording lasts {seconds:g} s, but refining needs {_SHORTEST:g} s. Check the rate.")
    rest = None if rest == "auto" else rest
    if rest and rest[1] > seconds:
        raise FormatError(f"The rest ends at {rest[1]:g} s, but the recording at {seconds:g} s. Correct --rest.")
    source, found = Opened.of(recording), list[Activation]()
    for column, sensitivity in enumerate(settings.sensitivities(recording.names)):
        if not source.aux[column]:
            own = msgspec.structs.replace(settings, sensitivity=sensitivity)
            muscle = MuscleSearch(_attached(recording, column, changes), rate, own, source.rails[column], rest)
            own_found = list(muscle.activations(name := recording.names[column], column, RULES.at(sensitivity)))
            if not rest and own_found and own_found[0].onset < SETTLE and (until := own_found[0].offset) > _STEADY:
                cure = "If it rests then, add --rest 0:1."
                warn(f"{name} is taken to be active from the start until {until:.1f} s. {cure}")
            if times := muscle.left_out(own_found):
                listed = ", ".join(f"{time:.2f}" for time in times[:_LISTED]) + ", ..." * (len(times) > _LISTED)
                cure = "To keep more, raise detect.sensitivity."
                warn(f"{name}: left out {counted(len(times), 'brief or slight activation')} (at {listed} s). {cure}")
            found += own_found
    return sorted(found, key=lambda each: (each.onset, each.channel))


def _attached(recording: Recording, column: int, changes: list[Change]) -> Floats:
    values, since = recording.signal[:, column].astype(float), None
    for change in [*(each for each in changes if each.channel == column), Change(len(values), "lead_on")]:
        if since is not None:
            values[since : change.sample] = np.nan
        since = change.sample if change.kind == "lead_off" else None
    return values


class MuscleSearch:
    """The detector first only filters, and then runs on that, having learned rest wherever that is."""

    def __init__(
        self,
        values: Floats,
        rate: float,
        settings: DetectSettings,
        rails: tuple[float, float],
        rest: tuple[float, float] | None = None,
        tuning: Tuning = TUNING,
    ) -> None:
        self._rate, self._settings, self._rails, self._tuning = rate, settings, rails, tuning
        self._corner = detection_corner(rate, settings)
        band = self._without_hum(values)
        self._band, self._is_down = np.nan_to_num(band), np.zeros(len(band), bool)
        for start, end in runs(np.isnan(band)).tolist():
            self._is_down[start:end] = end - start > MAX_GAP * rate
        first, last = (round(at * rate) for at in rest) if rest else self._first_rest()
        self._spans, self._decided, self._is_cut = self._detected(band, band[first:last])

    def activations(self, name: str, channel: int, rules: Rules = RULES) -> Iterator[Activation]:
        rate, is_active = self._rate, np.zeros(len(self._band), bool)
        for start, end in self._spans:
            is_active[start:end] = True
        spans = hindsight.contractions(self._band, rate, self._corner, is_active, self._is_down, rules)
        for start, end in spans.tolist():
            first = min(np.searchsorted(self._spans[:, 1], start), len(self._spans) - 1)
            last = max(np.searchsorted(self._spans[:, 0], end) - 1, first)
            is_cut = self._is_down[end : end + round(0.02 * rate)].any() or self._is_cut[last]
            reason = "end" if end == len(self._band) else "fault" if is_cut else "relaxed"
            part, decided = self._band[start:end], max(start, int(self._decided[first]))
            sizes = float(np.abs(part).max()), float(np.sqrt(np.mean(part**2)))
            yield Activation(
                name, start / rate, end / rate, (end - start) / rate, *sizes, reason, decided / rate, channel
            )

    def left_out(self, kept: list[Activation]) -> list[float]:
        """Return the onsets that the detector found, and of which nothing was kept."""
        onsets, offsets = [each.onset for each in kept], [each.offset for each in kept]
        starts, ends = self._spans.T / self._rate
        is_lost = np.searchsorted(onsets, ends) == np.searchsorted(offsets, starts, "right")
        return [float(start) for start in starts[is_lost & (ends > 0)]]

    def _without_hum(self, values: Floats) -> Floats:
        """The canceller is used only if there is hum, since one that starts in a contraction rings afterwards."""
        plain = self._filtered(values, msgspec.structs.replace(self._settings, mains="off"))
        band, settling = self._filtered(values, self._settings), round(1.5 * SETTLE * self._rate)
        starts = np.arange(0, len(values), round(_REST * self._rate))
        with_hum, without = (np.add.reduceat(np.nan_to_num(each) ** 2, starts) for each in (plain, band))
        if not np.any(with_hum > _HUM * without):
            return plain
        backward = self._filtered(values[: 10 * settling][::-1], self._settings)
        band[:settling] = backward[::-1][:settling]  # That way round, it has settled by then.
        return band

    def _filtered(self, values: Floats, settings: DetectSettings) -> Floats:
        kernel = new_kernel(self._rate, 1, settings, self._tuning)
        kernel.describe(0, True, *self._rails)
        return kernel.filtered(values)[:, 0].astype(float)

    def _first_rest(self) -> tuple[int, int]:
        """Not the quietest stretch, since noise drifts and contacts drop out."""
        begins, rate = int(np.argmin(self._is_down)), self._rate
        power = hindsight.high_passed(self._band[begins:], rate, self._corner) ** 2
        width, step = max(1, min(round(_REST * rate), len(power) // 4)), round(0.01 * rate)
        sums, downs = (np.cumsum(np.r_[0, each]) for each in (power, self._is_down[begins:]))
        powers = np.where(downs[width:] == downs[:-width], sums[width:] - sums[:-width], np.inf)[::step]
        if not (is_whole := np.isfinite(powers)).any():
            return begins, begins + width
        early = powers[is_whole][: round(_SEARCHED * rate / step)]
        quiet, quietest = np.percentile(early, 3), np.percentile(powers[is_whole], 1)
        if early.max() < CLEAR**2 * quiet and quiet > CLEAR**2 * quietest:  # It begins with one long hold.
            quiet = quietest
        start = powers[: round(_STEADY * rate / step)]  # If it is steady, and no clear muscle, a contact dropped later.
        is_rest = len(start) < len(powers) and start.max() < min(_RESTLESS * start.min(), CLEAR**2 * quiet)
        first = begins + (0 if is_rest else step * int(np.argmax(powers <= _RESTLESS * quiet)))
        return first, first + width

    def _detected(self, band: Floats, rest: Floats) -> tuple[Spans, Spans, Mask]:
        """Return the activations' samples, when each was decided, and whether a fault ended it."""
        rest = np.pad(rest, (max(0, round(_LEARNED * self._rate) - len(rest)), 0), "reflect")
        kernel = new_kernel(self._rate, 1, msgspec.structs.replace(self._settings, mains="off"), self._tuning)
        kernel.relearn(len(rest))
        events = kernel.process(rest) + kernel.process(band) + kernel.close("end")
        samples = np.array([(each.sample, each.decided) for each in events], int).reshape(-1, 4) - len(rest)
        is_cut = np.array([each.reason == "fault" for each in events[1::2]], bool)
        kept = ~is_cut | (samples[:, 2] - samples[:, 0] >= _FALSE_START * self._rate)
        kept |= self._is_down[np.clip(samples[:, 2], 0, len(band) - 1)]  # A strong contraction can clip at once.
        return np.maximum(samples[kept][:, [0, 2]], 0), samples[kept, 1], is_cut[kept]
