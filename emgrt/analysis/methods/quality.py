"""How far a channel can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from emgrt.analysis.methods.arrays import NAN, Floats, Mask, Span, blocks, present, ratio, samples
from emgrt.analysis.methods.spectrum import psd
from emgrt.core.design import FLAT, TICK
from emgrt.core.masks import runs
from emgrt.core.quality import assess, clipped_share

_LINE_WIDTH = 0.02  # An ADC's clock may be this far off.
_HEART_SECONDS = 10.0


@dataclass(frozen=True)
class Quality:
    """`lost`, `flat` and `clipped` are % of the samples, and `hum` is % of the power. `noise` is the resting RMS."""

    lost: float
    flat: float
    clipped: float
    noise: float = NAN
    snr: float = NAN  # dB
    mains: float = NAN  # Hz, if hum stands out.
    hum: float = NAN
    heartbeat: bool = False


def faults(raw: Floats, rate: float, rails: Span) -> Quality:
    """Judge what needs no filter."""
    still = np.diff(runs(raw[1:] == raw[:-1])).ravel() + 1
    flat = int(still[still >= min(FLAT * rate, len(raw))].sum())
    lost, percent = len(raw) - len(present(raw)), ratio(100, len(raw))
    return Quality(lost * percent, flat * percent, clipped_share(raw, rails) * (len(raw) - lost) * percent)


def noise_and_snr(filtered: Floats, rate: float, active: Mask) -> tuple[float, float]:
    """The noise is the median RMS of the 50 ms blocks that are wholly at rest."""
    power = filtered**2
    resting = present(blocks(np.where(active, NAN, power), samples(0.05, rate)).mean(axis=1))
    working = present(power[active])
    noise = float(np.median(resting)) if len(resting) else NAN
    gain = ratio(working.mean(), noise) if len(working) else NAN
    return math.sqrt(noise), 10 * math.log10(gain) if gain > 0 else NAN


def has_heartbeat(filtered: Floats, rate: float, active: Mask) -> bool:
    """Ask the daemon's own judge about each 10 s, and go by the majority of its answers."""
    tick = samples(TICK, rate)
    power = blocks(np.where(active, NAN, filtered**2), tick).mean(axis=1).astype(np.float32)
    pieces = np.array_split(power, max(1, round(len(filtered) / rate / _HEART_SECONDS))) if len(power) else []
    answers = [rest.heartbeat for piece in pieces if (rest := assess(piece, tick / rate))]
    return answers.count(True) > answers.count(False)


def find_mains(x: Floats, rate: float) -> float | None:
    """Return 50 or 60 if a line stands out of the spectrum there."""
    f, density = psd(x, rate, window=1.0)
    heights = {mains: _line(f, density, mains)[0] for mains in (50.0, 60.0)}
    tall = [mains for mains, height in heights.items() if height > _tall(len(x) / rate)]
    return max(tall, key=heights.__getitem__, default=None)


def hum_share(filtered: Floats, rate: float, mains: float) -> float:
    """Return the % of the power by which `mains` and its first harmonics rise above the spectrum beside them."""
    f, density = psd(filtered, rate, window=1.0)
    lines = [_line(f, density, mains * order) for order in range(1, 8)]
    return ratio(100 * sum(excess for height, excess in lines if height > _tall(len(filtered) / rate)), density.sum())


def _tall(seconds: float) -> float:
    """Return a height over the floor that chance seldom reaches. A short signal's spectrum scatters more."""
    return 5 + 25 / max(seconds, 1)


def _line(f: Floats, density: Floats, tone: float) -> tuple[float, float]:
    """Return the highest bin over the floor, and the sum of the bins less the floor."""
    if len(f) < 2 or tone >= f[-1]:
        return NAN, NAN
    distance, reach = np.abs(f - tone), _LINE_WIDTH * tone + 1.5 * f[1]
    line, beside = density[distance <= reach], density[(distance > reach) & (distance <= reach + 15)]
    floor = float(np.median(beside)) if len(beside) else NAN
    return ratio(line.max(), floor), float((line - floor).sum())
