"""Judges a capture: its timing, and each channel's signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

from emgrt.core.quality import HUM_RATIOS, MOST_CLIPPED, REPEATS_CURE, clipped_share, repeats
from emgrt.daemon.clock import rate_clash
from emgrt.daemon.plan import Plan
from emgrt.doctor.capture import Capture
from emgrt.doctor.findings import Finding, Findings

Floats = NDArray[np.float64]

_WINDOW = 0.1  # Whole cycles of both 50 and 60 Hz.
_HUM_FREQUENCIES = (50, 60, 100, 120, 150, 180)
_NOISY_MILLIVOLTS = 0.02
_USUAL_LOSS = 0.001
_GOOD_CONTRACTION, _WEAK_CONTRACTION = 5, 2  # Times the resting noise.


@dataclass(frozen=True)
class RestLevels:
    """RMS above 20 Hz."""

    hum: float
    noise: float  # In the quietest third, without the hum.
    peak: float


def measure(values: Floats, rate: float) -> RestLevels:
    is_there, index = np.isfinite(values), np.arange(len(values))
    filled = np.interp(index, index[is_there], values[is_there])
    filtered = sosfiltfilt(butter(2, min(20, 0.2 * rate), "highpass", fs=rate, output="sos"), filled, padtype=None)
    length = min(round(_WINDOW * rate), len(values))
    windows, presence = (row[: len(row) // length * length].reshape(-1, length) for row in (filtered, is_there))
    whole = presence.sum(axis=1)
    windows = windows[whole >= np.median(whole)].T  # Hum that was filled in across a gap would pass for noise.
    phase = 2 * np.pi * np.outer(np.arange(length) / rate, [hz for hz in _HUM_FREQUENCIES if hz < 0.45 * rate])
    waves = np.hstack([np.sin(phase), np.cos(phase)])
    hum = waves @ np.linalg.lstsq(waves, windows, rcond=None)[0]
    rest = np.sqrt(np.sum((windows - hum) ** 2, axis=0) / max(1, length - waves.shape[1]))
    quiet = np.argsort(rest)[: max(1, len(rest) // 3)]
    return RestLevels(float(np.sqrt(np.mean(hum[:, quiet] ** 2))), float(rest[quiet].mean()), float(rest.max()))


def judge_timing(taken: Capture, plan: Plan) -> Findings:
    nominal = plan.stream.rate
    rate = f"{taken.rate:.1f} samples/s, {taken.rate / nominal - 1:+.2%} from {nominal:g}."
    if not (clash := rate_clash(plan.stream, max(taken.rate, 1e-9))):
        yield Finding("rate", "ok", rate)
    elif plan.stream.is_rate_stated:
        yield Finding("rate", "fail", f"The device {clash}")
    else:
        yield Finding("rate", "fail", f"{rate} Its clock is wrong, or the link cannot keep up: try fewer channels.")
    share = taken.lost / len(taken.signal)
    loss = f"{taken.lost} of {len(taken.signal)} frames lost."
    if share <= _USUAL_LOSS:
        yield Finding("loss", "ok", loss)
    else:
        is_spi = plan.config.source.kind == "ecg2"
        cure = "Stop other programs, or lower source.rate." if is_spi else "Check the cable or the radio range."
        yield Finding("loss", "fail" if share > 0.5 else "warn", f"{loss} {cure}")


def judge_channels(taken: Capture, plan: Plan) -> Findings:
    for column, (entry, name) in enumerate(zip(plan.stream.inputs, plan.names, strict=True)):
        if plan.aux[column]:
            continue
        values, unit = taken.signal[:, column], entry.unit and f" {entry.unit}"
        if taken.lead_off is not None and plan.config.source.own.get("lead_off") is not False:
            yield _judge_lead_off(taken.lead_off[column], clipped_share(values, entry.rails) > MOST_CLIPPED, name)
        if problem := _dead(values, entry.rails):
            yield Finding("signal", "fail", problem, name)
            continue
        yield Finding("signal", "ok", f"From {np.nanmin(values):.4g} to {np.nanmax(values):.4g}{unit}.", name)
        if plan.config.detect.band != "off":
            if (count := repeats(values) or 1) > 1:
                yield Finding("repeats", "warn", f"Each reading comes about {count:.0f} times. {REPEATS_CURE}", name)
            yield from _judge_rest(measure(values, taken.rate), plan, column)


def judge_contraction(rest: Capture, effort: Capture, plan: Plan) -> Findings:
    for column, (entry, name) in enumerate(zip(plan.stream.inputs, plan.names, strict=True)):
        before, during = rest.signal[:, column], effort.signal[:, column]
        if plan.aux[column] or _dead(before, entry.rails):
            continue
        if problem := _dead(during, entry.rails):
            yield Finding("contraction", "fail", problem, name)
            continue
        if plan.config.detect.band == "off":
            ratio = float((np.nanmax(during) - np.nanmedian(before)) / (4 * np.nanstd(before)))
        else:
            ratio = measure(during, rest.rate).peak / (measure(before, rest.rate).noise or np.inf)
        detail = f"{ratio:.1f} times the resting level."
        if ratio >= _GOOD_CONTRACTION:
            yield Finding("contraction", "ok", detail, name)
        else:
            cure = "Put both electrodes on the muscle's belly, 2 cm apart along its fibres."
            yield Finding(
                "contraction", "warn" if ratio >= _WEAK_CONTRACTION else "fail", f"Only {detail} {cure}", name
            )


def _dead(values: Floats, rails: tuple[float, float]) -> str | None:
    kept = values[np.isfinite(values)]
    if (share := clipped_share(values, rails)) > MOST_CLIPPED:
        return f"{share:.0%} of it clips. An input is open, the reference electrode is off, or the gain is too high."
    if not len(kept) or kept.min() == kept.max():
        return "It is a flat line. Plug the sensor in, and check that source.channels names its input."
    return None


def _judge_lead_off(is_off: bool, clips: bool, name: str) -> Finding:
    if not is_off:
        return Finding("lead_off", "ok", "The electrodes are on.", name)
    cure = "Press it on or replace it, and check its lead."
    if not clips:
        cure += " If all are on, this board senses them on other inputs: change source.lead_off, or set it to false."
    return Finding("lead_off", "fail", f"An electrode is off. {cure}", name)


def _judge_rest(levels: RestLevels, plan: Plan, column: int) -> Findings:
    name, unit, source = plan.names[column], plan.units[column], plan.config.source
    hum, noise = (
        f"{1000 * level:.1f} uV rms" if unit == "mV" else f"{level:.3g} {unit or 'units'} rms"
        for level in (levels.hum, levels.noise)
    )
    if levels.hum > HUM_RATIOS[0] * levels.noise:
        cure = "Check the reference electrode, run from a battery, and keep the leads away from power cables."
        rld = " Set source.rld = true." if source.kind == "ecg2" and source.own.get("rld") is False else ""
        yield Finding("hum", "warn", f"{hum}. {cure}{rld}", name)
    else:
        yield Finding("hum", "ok", f"{hum}.", name)
    is_at_skin = unit == "mV" and (source.kind != "serial" or "gain" in source.own or "bits" not in source.own)
    if is_at_skin and levels.noise > _NOISY_MILLIVOLTS:
        yield Finding("noise", "warn", f"{noise} at rest. Relax; else clean the skin and renew the electrodes.", name)
    else:
        yield Finding("noise", "ok", f"{noise} at rest.", name)
