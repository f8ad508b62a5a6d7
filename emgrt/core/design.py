"""Turns settings, in seconds and hertz, into the kernel's per-sample numbers (`Design` in group.pxi)."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from emgrt.core.quality import MOST_CLIPPED
from emgrt.core.settings import METHODS, DetectSettings

Numbers = dict[str, Any]

TICK = 0.010
SETTLE = 0.2  # Seconds that the filters and the mains canceller need on a new signal.
MAX_GAP = 0.050
FLAT = 0.2
CLEAR = 4.0  # Times rest, from which a signal is surely a muscle's, and no changed contact.
_HIGH_PASS = 108.0  # Hz. Heartbeat and motion lie below it, and the filter rings only briefly.
_NARROWEST = 0.12  # The share of the detection band that is left at 250/s, the lowest rate fitted.


@dataclass(frozen=True)
class Tuning:
    """The constants of method `adaptive` that benchmarks/fit.py fits. cython_ext/adaptive.pxi says what each does."""

    fast_bar: float = 4.05
    fast_evidence: float = 0.0083
    slow_bar: float = 1.68
    slow_evidence: float = 0.0186
    lasting_bar: float = 2.64
    lasting_evidence: float = 0.32
    release_evidence: float = 0.034
    release_share: float = 0.24
    release_drop: float = 0.012
    afterglow_share: float = 0.36
    strength_share: float = 0.56
    veto: float = 4.8
    # It leaves these as they are, and only tries the detector without each.
    pause: float = 0.02
    echo_share: float = 0.05
    spread_gain: float = 0.5
    square_share: float = 0.5


TUNING = Tuning()


def design(rate: float, settings: DetectSettings, names: Sequence[str] = ("",), tuning: Tuning = TUNING) -> Numbers:
    low, high = settings.edges(rate)
    stride = _stride(rate, settings)
    tick = stride * max(1, round(TICK * rate / stride))
    tick_rate = rate / tick
    window = round(0.1 * tick_rate)
    filtered = settings.band != "off"
    corner = detection_corner(rate, settings)
    learn_from = min(SETTLE, settings.rest / 4)
    flat = FLAT if filtered else 5.0  # A ready-made envelope can hold one value for long.
    return {
        "method": METHODS.index(settings.method),
        "tick": tick,
        "stride": stride,
        "window": window,
        "lead": round(0.003 * rate) if settings.method == "adaptive" else 0,
        "bridge": max(1, 0.005 * rate),
        "learn_from": math.ceil(learn_from * tick_rate),
        "learn_ticks": max(1, math.floor(0.75 * settings.rest * tick_rate) - math.ceil(learn_from * tick_rate)),
        "last_quarter": round(settings.rest * rate / 4),
        "filtered": filtered,
        "low_pass": _butterworth(4, high, "lowpass", rate),
        "high_pass": _butterworth(4, low, "highpass", rate),
        "detection_pass": _butterworth(4, corner, "highpass", rate / stride),
        "health": {
            "max_gap": math.floor(MAX_GAP * rate),
            "stuck": max(3, 0.005 * rate) if filtered else flat * rate,
            "flat": flat * rate,
            "max_clipped": MOST_CLIPPED * window * tick,
            "settle": round(SETTLE * tick_rate),
        },
        "contact": _contact(tick_rate, _narrowness(corner, high)),
        "repeats": _repeats(rate / stride, _narrowness(corner, high)),
        "mains": _mains(rate, tick_rate, settings.mains if filtered else "off", _narrowness(corner, high))
        | {"leak": _leak(60, corner, rate / stride)},
        "envelope": {"linear": settings.envelope == "linear", "smoother": _butterworth(2, 5, "lowpass", tick_rate)},
        "adaptive": _adaptive(rate / stride, tick_rate, corner, high, tuning),
        "sensitivities": [_sensitivity(settings.method, each) for each in settings.sensitivities(names)],
        "classic": _classic(rate, settings),
    }


def detection_corner(rate: float, settings: DetectSettings) -> float:
    """The high-pass before the energy is taken. Low rates and narrow bands must keep some room above it."""
    low, high = settings.edges(rate)
    return min(max(_HIGH_PASS, low), 0.285 * rate / _stride(rate, settings), 0.7 * high)


def _stride(rate: float, settings: DetectSettings) -> int:
    return max(1, round(rate / 1000)) if settings.method in ("adaptive", "bonato") else 1


def _butterworth(order: int, corner: float, kind: Literal["lowpass", "highpass"], rate: float) -> Numbers:
    """The bilinear transform of each pair of poles, least resonant first. SciPy would cost a second at every start."""
    warped, gain, feedback = math.tan(math.pi * corner / rate), 1.0, []
    for pair in range(order // 2):
        damping = 2 * math.cos(math.pi * (2 * pair + 1) / (2 * order)) * warped
        scale = 1 + damping + warped**2
        gain *= (warped**2 if kind == "lowpass" else 1) / scale
        feedback.append([2 * (1 - warped**2) / scale, -(1 - damping + warped**2) / scale])
    return {"gain": gain, "feedback": [feedback[0], feedback[-1]]}


def _narrowness(corner: float, high: float) -> float:
    """How many times fewer independent samples the detection band holds than at 1000/s."""
    return 1 / min(1.0, max((high - corner) / 370, _NARROWEST))


def _contact(tick_rate: float, narrowness: float) -> Numbers:
    return {
        "clear": CLEAR,
        "risen": 1.5,
        "dropped": 0.3,
        "smoothing": 12 / tick_rate / narrowness**0.5,
        "second": tick_rate,
        "established": 3 * tick_rate,
        "dropped_ticks": 0.1 * tick_rate * narrowness**0.4,
        "risen_ticks": 0.15 * tick_rate,
        "clear_ticks": 3,
        "faint_ticks": 10 * tick_rate,
        "patience": 10 * tick_rate,
        "learn_ticks": 0.5 * tick_rate,
    }


def _repeats(rate: float, narrowness: float) -> Numbers:
    stride = max(1, round(rate / 1000))
    rate, lags, taps = rate / stride, [], []
    for hertz in (50, 60):
        lag, part = divmod(rate / hertz, 1)
        angle = 2 * math.pi * min(hertz / rate, 0.46)
        lags.append(int(lag))
        taps.append([math.sin(share * angle) / math.sin(angle) for share in (1 - part, part)])  # Exact for that tone.
    return {
        "stride": stride,
        "lag": lags,
        "half_lag": max(1, round(0.009 * rate)),
        "taps": taps,
        "alike": 0.4 / narrowness**0.5,
        "evidence": 4.5 * narrowness**0.3,
        "loud": 3,
        "harmless": 0.25,
        "low_pitch": 0.3,
        "middle_pitch": 1.0,
        "blind_ticks": 4,
    }


def _mains(rate: float, tick_rate: float, mains: int | str, narrowness: float) -> Numbers:
    def enabled(grid: int) -> list[bool]:
        tones = [(50, 50), (60, 60), *((grid, grid * harmonic) for harmonic in range(2, 8))]
        return [mains in ("auto", family) and hertz < 0.46 * rate for family, hertz in tones]

    pace = narrowness**-0.5  # In a narrow band, more of a muscle would pass for a change in the hum.
    return {
        "nominal": [2 * math.sin(math.pi * min(hertz / rate, 0.46)) for hertz in (50, 60)],
        "enabled": [enabled(50), enabled(60)],
        "drain": 1 - math.exp(-2 * math.pi * 10 / rate),
        "max_detune": min(0.03, 1 / math.sin(math.pi * min(60 / rate, 0.46)) - 1.001),  # An ADC's clock may be 2 % off.
        "max_speed": 18.0,
        "idle_speed": 1.6 * pace**0.5,
        "wander": 2.0 * pace,
        "low_band_share": 0.02,
        "tick_seconds": 1 / tick_rate,
        "sample_seconds": 1 / rate,
    }


def _leak(hertz: float, corner: float, rate: float, square_share: float = 0) -> float:
    """The energy of a tone of unit power, after the detection path's high-pass."""
    angle = 2 * math.pi * min(hertz / rate, 0.46)
    return (2 * math.sin(angle) ** 2 + square_share) / (
        1 + (math.tan(math.pi * corner / rate) / math.tan(angle / 2)) ** 8
    )


def _adaptive(rate: float, tick_rate: float, corner: float, high: float, tuning: Tuning) -> Numbers:
    # A narrower band holds fewer independent samples, so it needs more evidence, and its rest swings further by chance.
    # It also rings for longer, which must not hold up a release.
    bandwidth, narrowness = min(1.0, (high - corner) / 370), _narrowness(corner, high)
    weight, square_share = min(1.0, bandwidth / _NARROWEST), tuning.square_share * (1 - bandwidth) ** 4
    return dataclasses.asdict(tuning) | {
        "vote": weight / rate,
        "fast_evidence": tuning.fast_evidence * narrowness ** (2 / 3),
        "slow_evidence": tuning.slow_evidence * narrowness ** (2 / 3) / weight**0.5,
        "lasting_evidence": tuning.lasting_evidence / weight**2,
        "weak_release": tuning.release_evidence * narrowness**0.9,
        "release_share": tuning.release_share * narrowness**0.5,
        "square_share": square_share,
        "veto": tuning.veto * _leak(0.64 * corner, corner, rate, square_share),
        "hum_leak": 3 * _leak(0.75 * min(corner, 80), corner, rate, square_share),
        "harmonic_share": 0.15 * (1 - bandwidth) ** 8,
        "veto_speed": 1 - math.exp(-1 / (0.07 * rate)),
        "echo_decay": math.exp(-1 / (0.0058 * rate * bandwidth**-0.6)),
        "echo_from": 30,
        "level_speed": 1 / (0.055 * tick_rate),
        "afterglow_decay": 1 - 1 / (0.2 * tick_rate),
        "pause_decay": 1 - 1 / (0.05 * tick_rate),
        "strength_decay": 1 - 1 / (4 * tick_rate),
        "creep_speed": 1 / (10 * tick_rate),
        "baseline_ticks": 0.7 * tick_rate,
        "second": tick_rate,
        "spread_from": 0.62 * narrowness**0.25,
    }


def _sensitivity(method: str, value: float) -> Numbers:
    # For `bonato`, the chance that noise alone tops the threshold in one of 5 pairs is 5 %, at sensitivity 1.
    per_pair = -math.expm1(math.log1p(-(0.05 ** (1 / value))) / 5)
    on = {"tkeo": 8 / value, "bonato": -2 * math.log(per_pair)}.get(method, 1 / value)
    return {"caution": value**-0.5, "on": on}


def _classic(rate: float, settings: DetectSettings) -> Numbers:
    if settings.method == "tkeo":
        span = round(0.05 * rate)
        return {"min_on": span, "min_off": span, "bridge": span, "window": span}
    if settings.method == "bonato":
        return {"min_on": round(0.03 * rate), "min_off": round(0.03 * rate), "bridge": 1, "window": 5}
    return {"min_on": round(0.03 * rate), "min_off": round(0.1 * rate), "bridge": 1, "window": 1}
