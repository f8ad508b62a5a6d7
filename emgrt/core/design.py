"""Turns settings, in seconds and hertz, into the kernel's per-sample numbers (`Design` in chain.pxi)."""

import math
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
_NARROWEST = 0.12  # The share of the detection band that is left at 250/s, the lowest rate fitted.


@dataclass(frozen=True)
class Tuning:
    """The constants of method `adaptive`. Bars and caps are multiples of the resting |TKEO|; times are seconds."""

    high_pass: float = 79.0
    slow_bar: float = 1.2
    slow_evidence: float = 0.018
    fast_bar: float = 3.1
    fast_evidence: float = 0.0088
    release_bar: float = 1.1
    release_evidence: float = 0.028
    veto: float = 3.1
    veto_time: float = 0.0085
    echo_share: float = 0.016
    echo_time: float = 0.0082
    echo_from: float = 51.0
    baseline_time: float = 0.71
    baseline_clip: float = 3.1
    afterglow_share: float = 0.039
    afterglow_cap: float = 21.0
    afterglow_time: float = 0.17
    release_cap: float = 44.0
    strength_share: float = 0.0036
    strength_cap: float = 0.63
    spread_from: float = 0.58
    spread_gain: float = 0.85


TUNING = Tuning()


def design(rate: float, settings: DetectSettings, tuning: Tuning = TUNING) -> Numbers:
    low, high = settings.edges(rate)
    stride = max(1, round(rate / 1000)) if settings.method in ("adaptive", "bonato") else 1
    tick = stride * max(1, round(TICK * rate / stride))
    tick_rate = rate / tick
    window = round(0.1 * tick_rate)
    filtered = settings.band != "off"
    # Low rates and narrow bands must keep some room above the detection path's high-pass.
    corner = min(max(tuning.high_pass, low), 0.27 * rate / stride, 0.7 * high)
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
        "mains": _mains(rate, tick_rate, settings.mains if filtered else "off")
        | {"leak": _leak(60, corner, rate / stride)},
        "envelope": {"linear": settings.envelope == "linear", "smoother": _butterworth(2, 5, "lowpass", tick_rate)},
        "adaptive": _adaptive(rate / stride, tick_rate, corner, high, settings.sensitivity, tuning),
        "classic": _classic(rate, settings),
    }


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
        "taps": taps,
        "alike": 0.4 / narrowness**0.5,
        "evidence": 4.5 * narrowness**0.3,
        "loud": 3,
        "harmless": 0.25,
        "low_pitch": 0.3,
        "middle_pitch": 1.0,
        "blind_ticks": 4,
    }


def _mains(rate: float, tick_rate: float, mains: int | str) -> Numbers:
    def enabled(grid: int) -> list[bool]:
        tones = [(50, 50), (60, 60), *((grid, grid * harmonic) for harmonic in range(2, 8))]
        return [mains in ("auto", family) and hertz < 0.46 * rate for family, hertz in tones]

    return {
        "nominal": [2 * math.sin(math.pi * min(hertz / rate, 0.46)) for hertz in (50, 60)],
        "enabled": [enabled(50), enabled(60)],
        "drain": 1 - math.exp(-2 * math.pi * 10 / rate),
        "max_detune": min(0.03, 1 / math.sin(math.pi * min(60 / rate, 0.46)) - 1.001),  # An ADC's clock may be 2 % off.
        "max_speed": 18.0,
        "idle_speed": 1.6,
        "wander": 2.0,
        "low_band_share": 0.02,
        "tick_seconds": 1 / tick_rate,
        "sample_seconds": 1 / rate,
    }


def _leak(hertz: float, corner: float, rate: float) -> float:
    """The TKEO of a tone of unit power, after the detection path's high-pass."""
    angle = 2 * math.pi * min(hertz / rate, 0.46)
    return 2 * math.sin(angle) ** 2 / (1 + (math.tan(math.pi * corner / rate) / math.tan(angle / 2)) ** 8)


def _adaptive(rate: float, tick_rate: float, corner: float, high: float, sensitivity: float, tuning: Tuning) -> Numbers:
    # A narrower band holds fewer independent samples, so its votes count for less.
    bandwidth = min(1.0, (high - corner) / 370)
    # It also rings for longer, which must not hold up a release, and its rest swings further by chance alone.
    narrowness = _narrowness(corner, high)
    caution = sensitivity**-0.5
    return {
        "vote": bandwidth**0.3 * min(1.0, bandwidth / _NARROWEST) / rate,
        "slow_evidence": tuning.slow_evidence * caution * narrowness**0.15,
        "fast_evidence": tuning.fast_evidence * caution,
        "release_evidence": tuning.release_evidence * narrowness**-0.1,
        "slow_bar": tuning.slow_bar * max(1.0, caution),
        "fast_bar": tuning.fast_bar * caution,
        "release_bar": tuning.release_bar * max(1.0, caution),
        "strength_cap": tuning.strength_cap * caution,
        "afterglow_cap": tuning.afterglow_cap * caution,
        "release_cap": tuning.release_cap * narrowness,
        "strength_share": tuning.strength_share,
        "afterglow_share": tuning.afterglow_share,
        "release_share": tuning.afterglow_share * narrowness**0.25,
        "veto": tuning.veto * _leak(0.75 * corner, corner, rate),
        "veto_speed": 1 - math.exp(-1 / (tuning.veto_time * rate)),
        "echo_share": tuning.echo_share,
        "echo_decay": math.exp(-1 / (tuning.echo_time * rate * bandwidth**-0.7)),
        "echo_from": tuning.echo_from,
        "level_speed": 1 / (0.1 * tick_rate),
        "afterglow_decay": 1 - 1 / (tuning.afterglow_time * tick_rate),
        "strength_decay": 1 - 1 / (5 * tick_rate),
        "creep_speed": 1 / (10 * tick_rate),
        "baseline_clip": tuning.baseline_clip,
        "baseline_ticks": tuning.baseline_time * tick_rate,
        "second": tick_rate,
        "spread_from": tuning.spread_from * narrowness**0.4,
        "spread_gain": tuning.spread_gain,
    }


def _classic(rate: float, settings: DetectSettings) -> Numbers:
    caution = 1 / settings.sensitivity
    if settings.method == "tkeo":
        span = round(0.05 * rate)
        return {"on": 8 * caution, "off": 0, "min_on": span, "min_off": span, "bridge": span, "window": span}
    if settings.method == "bonato":
        # The chance that noise alone tops the threshold in one of 5 pairs is 5 %, at sensitivity 1.
        per_pair = -math.expm1(math.log1p(-(0.05**caution)) / 5)
        span = round(0.03 * rate)
        return {"on": -2 * math.log(per_pair), "off": 0, "min_on": span, "min_off": span, "bridge": 1, "window": 5}
    min_on, min_off = round(0.03 * rate), round(0.1 * rate)
    return {"on": caution, "off": caution / 2, "min_on": min_on, "min_off": min_off, "bridge": 1, "window": 1}
