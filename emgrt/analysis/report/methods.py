"""The methods paragraph of a paper, from what was really done to these recordings."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version

from emgrt.analysis.methods import detectors
from emgrt.analysis.methods.filters import fitted
from emgrt.analysis.pipeline.channel import MIN_WINDOWS
from emgrt.analysis.pipeline.effects import Effects
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.synergies import SynergySet
from emgrt.core.settings import DetectSettings

_MAX_LISTED = 4
_RANK_TESTS = "The timing of single trials was also compared by two-sided Mann-Whitney tests, adjusted by Holm's method"


def describe(
    takes: list[TakeResult],
    plan: AnalysisPlan,
    synergies: Sequence[SynergySet],
    more: Sequence[str],
    effects: Effects | None = None,
    has_rank_tests: bool = False,
) -> str:
    if not takes:
        return ""
    sentences = [
        f"Recordings were sampled at {_each(takes, lambda take: f'{take.rate:g} Hz')}",
        *_filtering(takes, plan),
        *_detection(takes, plan),
        *_normalisation(takes, plan),
        *_spectrum(takes, plan),
        *_cycles(plan, synergies),
        *more,
        *(_statistics(effects, plan) if effects else ()),
        *[_RANK_TESTS] * has_rank_tests,
        f"The analysis used emgrt {version('emgrt')} and SciPy {version('scipy')}",
    ]
    return " ".join(f"{sentence}." for sentence in sentences)


def _listed(words: Iterable[str], last: str = "and") -> str:
    *first, final = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def _each(takes: list[TakeResult], words: Callable[[TakeResult], str]) -> str:
    """Where the takes differ, say how many had which."""
    found = [words(take) for take in takes]
    if len(set(found)) == 1:
        return found[0]
    return _listed((f"{each} ({found.count(each)} of {len(found)} trials)" for each in found), "or")


def _band(band: tuple[float, float] | None) -> str:
    return "{:g}-{:g} Hz".format(*band) if band else "no band"


def _filtering(takes: list[TakeResult], plan: AnalysisPlan) -> Iterator[str]:
    if plan.detect.band == "off":
        yield "They held ready-made envelopes, which were not filtered"
        return
    yield (
        f"Each muscle's signal was centred and band-passed at {_each(takes, lambda take: _band(plan.band(take.rate)))} "
        "(Butterworth of prototype order 4, run forward and backward)"
    )
    if plan.analyze.hum == "keep" or plan.detect.mains == "off":
        yield "Mains hum was not removed from the measured signal"
    else:
        how = "2 Hz wide zero-phase notches" if plan.analyze.hum == "notch" else "a least-mean-squares canceller"
        found = _listed(f"{m.quality.mains:g} Hz" for take in takes for m in take.muscles if m.quality.mains > 0)
        if plan.detect.mains != "auto":
            yield f"Hum at {plan.detect.mains} Hz and its harmonics was removed with {how}"
        elif found:
            yield f"Where hum stood out, at {found}, it and its harmonics were removed with {how}"
        else:
            yield "No mains hum stood out, so none was removed"
    window = f"in a centred window of {1000 * plan.analyze.envelope_window:g} ms"
    kinds = {
        "rms": f"the RMS {window}",
        "mean": f"the mean of the rectified signal {window}",
        "linear": "the rectified signal, low-passed at 5 Hz (Butterworth of order 2, run forward and backward)",
    }
    yield f"The envelope was {kinds[plan.envelope]}"
    if plan.denoise:
        how = f"db5 wavelets to {plan.analyze.wavelet_levels} levels"
        use = "figures and detection" if plan.detector in ("tkeo", "peak-ratio") else "figures"
        yield (
            f"For {use} only, it was denoised by soft thresholding of "
            f"{how if plan.denoise == 'wavelet' else 'empirical modes'}"
        )


def _detection(takes: list[TakeResult], plan: AnalysisPlan) -> Iterator[str]:
    settings = plan.analyze
    if plan.detector == "marks":
        yield "Onsets and offsets were taken from a table of marks"
    elif plan.detector == "peak-ratio":
        yield (
            "Activations were found from the ratios of successive peaks of the Teager-Kaiser energy, low-passed at "
            f"15 Hz, with each trial's first {1000 * settings.trial_rest:g} ms as rest"
        )
    elif plan.detector == "tkeo":
        band = _each(
            takes, lambda t: _band(plan.band(t.rate) if plan.detect.band else fitted(detectors.TKEO_BAND, t.rate))
        )
        rest = _each(takes, lambda take: _rest(take, detectors.TKEO_REST[1]))
        yield (
            f"A muscle counted as active where its Teager-Kaiser energy at {band}, averaged over 50 ms, exceeded the "
            f"mean at rest by {settings.tkeo_threshold:g} SD. Rest was {rest}. Gaps under "
            f"{1000 * settings.tkeo_gap:g} ms were closed, and activations under "
            f"{1000 * settings.min_burst:g} ms dropped"
        )
    else:
        yield from _streaming(takes, plan)
    if any(muscle.quality.lost for take in takes for muscle in take.muscles):
        yield "Lost samples were left out of every measure"


def _streaming(takes: list[TakeResult], plan: AnalysisPlan) -> Iterator[str]:
    used = list(dict.fromkeys(_detector(each, take.rate) for take in takes for each in take.detect or [plan.detect]))
    more = f"; and {len(used) - _MAX_LISTED} more sets of settings" * (len(used) > _MAX_LISTED)
    named = "; or ".join(used[:_MAX_LISTED]) + more
    if plan.detector == "refined":
        yield f"Activations were found by emgrt's streaming detector ({named}), then refined with the whole recording"
        if any(take.rest for take in takes):
            yield f"Rest was {_each(takes, lambda take: _rest(take, None))}"
        return
    yield f"Activations were found by emgrt's streaming detector ({named})"
    yield f"Rest was learnt from {_each(takes, lambda take: _rest(take, (take.detect or [plan.detect])[0].rest))}"
    if plan.analyze.min_burst:
        yield (
            f"Those under {1000 * plan.analyze.min_burst:g} ms that lay within 0.5 s of one of 0.5 s or more "
            "were dropped"
        )


def _detector(settings: DetectSettings, rate: float) -> str:
    given = settings.sensitivity
    own = [f"{value:g} for {name}" for name, value in given.items()] if isinstance(given, dict) else []
    sensitivity = _listed([*own, "1 for any other"]) if isinstance(given, dict) else f"{given:g}"
    mains = {"auto": "hum removed where found", "off": "hum left in"}.get(str(settings.mains))
    band = _band(None if settings.band == "off" else settings.edges(rate))
    return f"method {settings.method}, sensitivity {sensitivity}, {band}, {mains or f'{settings.mains} Hz hum removed'}"


def _rest(take: TakeResult, leading: float | None) -> str:
    if isinstance(take.rest, tuple):
        return "the stretch at {:g}-{:g} s".format(*take.rest)
    return f"the recording's first {leading:g} s" if leading and not take.rest else "each muscle's quietest stretch"


def _normalisation(takes: list[TakeResult], plan: AnalysisPlan) -> Iterator[str]:
    references = [muscle.reference for take in takes for muscle in take.muscles]
    kinds = {reference.kind for reference in references if reference}
    whose = "the interval" if len(takes) == 1 else "all of the subject's trials"
    origins = {
        "typed": "a value that was given",
        "calibration": "the calibration's best 2 s mean",
        "recording": "the highest envelope of the reference recordings"
        if plan.normalize == "mvc"
        else "the mean envelope while the reference load was held",
        "task": f"over {whose}",
    }
    origin = _listed((words for kind, words in origins.items() if kind in kinds), "or")
    if not kinds:
        yield "Amplitudes were not normalised"
    elif plan.normalize in ("peak", "mean"):
        yield f"Amplitudes were normalised to the envelope's {plan.normalize} {origin}"
    else:
        name = "maximal voluntary contraction (MVC)" if plan.normalize == "mvc" else "a submaximal contraction"
        yield f"Amplitudes were normalised to {name}, taken as {origin}"
    if kinds and (bare := _listed(m.name for take in takes for m in take.muscles if not m.reference)):
        yield f"Where there was no reference ({bare}), they were left as recorded"


def _spectrum(takes: list[TakeResult], plan: AnalysisPlan) -> Iterator[str]:
    if plan.detect.band == "off":
        return
    window = plan.analyze.psd_window
    welch = f"Welch's method with half-overlapping Hann windows of {1000 * window:g} ms"
    yield (
        "Spectra came from "
        f"{_each(takes, lambda t: welch if t.end - t.start >= MIN_WINDOWS * window else 'one periodogram')}"
    )
    fatigues = [muscle.fatigue for take in takes for muscle in take.muscles if muscle.fatigue]
    ways = {
        "burst": "successive activations",
        "window": f"half-overlapping windows of {plan.analyze.fatigue_window:g} s",
    }
    if used := _listed((ways[each.by] for each in fatigues if math.isfinite(each.slopes["mdf"].slope)), "or"):
        yield f"Fatigue was the least-squares slope of the median frequency over {used}, in % of its intercept"


def _cycles(plan: AnalysisPlan, synergies: Sequence[SynergySet]) -> Iterator[str]:
    if plan.cycles:
        yield f"Cycles were started by {plan.cycles}, and the envelope of each was resampled to 51 points"
    if plan.pairs:
        yield "Coactivation was the agonist's peak in the average cycle, divided by the antagonist at that moment"
    if plan.ramp:
        yield f"A sigmoid was fitted to the RMS of {1000 * plan.analyze.ramp_window:g} ms windows"
    if synergies:
        first = synergies[0]
        typical = ", the median over subjects and conditions of the" if len(synergies) > 1 else ", the"
        why = f"{typical} fewest that accounted for 90 % of the variance" if plan.synergies == "auto" else ""
        yield (
            f"Synergies were extracted from the {'joined cycles' if plan.cycles else 'envelopes'} of "
            f"{len(first.muscles)} muscles, each scaled to its peak, by non-negative matrix factorisation "
            f"(scikit-learn {version('scikit-learn')}, best of 4 starts). Their number was "
            f"{len(first.fit.weights)}{why}"
        )


def _statistics(effects: Effects, plan: AnalysisPlan) -> Iterator[str]:
    yield "Latency and centre of gravity are in % of the time from the first onset of any muscle to the last offset"
    tests = {
        "paired": "paired t-tests",
        "independent": "Welch's t-tests between subjects",
        "trials": "Welch's t-tests, with trials as independent observations",
    }
    by_test: dict[str, list[str]] = {}
    for effect in (effect for effect in effects.effects if effect.result.p >= 0):
        by_test.setdefault(tests[effect.design], []).append(effect.factor)
    if not by_test:
        return
    if not effects.design.counts_trials:
        yield "Each subject's trials were averaged within each condition"
    for test, factors in by_test.items():
        yield f"The levels of {_listed(factors)} were compared by two-sided {test}"
    if any(effect.kind == "interaction" for effect in effects.effects):
        yield (
            "Interactions were tested in the same way, on each subject's change between two levels of the other factor"
        )
    paired = " (for pairs, in SDs of the differences)" * (tests["paired"] in by_test)
    yield (
        f"Effect sizes are Hedges' g{paired}, and intervals are 95 % confidence intervals, not adjusted. Holm's method "
        "adjusted p over the muscles and comparisons of each measure, factor and kind of effect, at a "
        f"level of {plan.analyze.alpha:g}"
    )
