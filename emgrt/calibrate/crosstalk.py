"""Measures how much of one muscle's effort shows in the others."""

import numpy as np
from numpy.typing import NDArray

from emgrt.core.calibration import Calibration, MuscleRange, are_separable

_LEAST, _MOST = 0.02, 10.0


def measure(
    name: str, efforts: list[dict[str, NDArray[np.float64]]], ranges: dict[str, MuscleRange]
) -> dict[str, float]:
    """`efforts` holds every channel's envelope in each of that muscle's contractions."""

    def effort(of: str, envelopes: dict[str, NDArray[np.float64]]) -> float:
        return ranges[of]._unclipped(float(envelopes[of].mean()))

    done = [each for each in efforts if effort(name, each) > 0.5]  # One that was missed would divide by nothing.
    shares = {other: float(np.median([effort(other, each) / effort(name, each) for each in done])) for other in ranges}
    return {other: round(min(share, _MOST), 3) for other, share in shares.items() if other != name and share >= _LEAST}


def rescaled(old: Calibration, ranges: dict[str, MuscleRange], renewed: set[str]) -> dict[str, dict[str, float]]:
    """The cross-talk of the muscles that were not calibrated again, as shares of the new ranges."""
    return {
        name: {
            other: round(min(share * _span(old.muscles[other]) / _span(ranges[other]), _MOST), 3)
            for other, share in shares.items()
            if other in ranges and other in old.muscles
        }
        for name, shares in old.crosstalk.items()
        if name in ranges and name not in renewed
    }


def remarks(calibration: Calibration) -> list[str]:
    table, lines = calibration.crosstalk, []
    for name, shares in table.items():
        if shares:
            other = max(shares, key=shares.__getitem__)
            lines.append(f"{name} shows in {other} at {shares[other]:.0%} of its effort.")
            if not are_separable(shares[other], table.get(other, {}).get(name, 0)):
                lines[-1] += " The two cannot be told apart. To use both, move their electrodes further apart."
    return lines


def _span(muscle: MuscleRange) -> float:
    return muscle.mvc - muscle.rest
