"""Muscle synergies: a few fixed patterns of muscles, which together explain all the envelopes."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emgrt.analysis.methods.arrays import Floats
from emgrt.errors import import_extra

ENOUGH = 90.0  # The usual least variance accounted for, in %.

_STARTS = ("nndsvda", "random", "random", "random")


@dataclass(frozen=True, eq=False)
class Synergies:
    """`activations` (samples x synergies) times `weights` (synergies x muscles) gives the scaled envelopes.

    `vaf` is the variance accounted for in %, and `muscle_vaf` that of each muscle. `r2` is about the muscles' means.
    """

    weights: Floats
    activations: Floats
    vaf: float
    muscle_vaf: Floats
    r2: float


def synergies(envelopes: ArrayLike, count: int | None = None) -> Synergies:
    """Factorise samples x muscles, each scaled to its peak. Without `count`, take the fewest that explain 90 %.

    A sample with a NaN is left out of the fit, and its activations are NaN.
    """
    values = np.asarray(envelopes, float)
    if values.ndim != 2 or values.shape[1] < 2:
        raise ValueError(f"This takes samples x muscles, with two muscles or more, but the shape is {values.shape}.")
    width, is_whole = values.shape[1], np.isfinite(values).all(axis=1)
    if count is not None and not 1 <= count <= width:
        raise ValueError(f"count is {count}, but must be 1-{width}, the number of muscles.")
    known = np.maximum(values[is_whole], 0)  # A linear envelope may undershoot.
    if len(known) <= width or not known.max(axis=0).all():
        raise ValueError("Synergies need more samples than muscles, and a signal on every muscle.")
    known = known / known.max(axis=0)
    for tried in [count] if count else range(1, width + 1):
        activations, weights = _factors(known, tried)
        errors = ((known - activations @ weights) ** 2).sum(axis=0)
        if (vaf := 100 * float(1 - errors.sum() / (known**2).sum())) >= ENOUGH:
            break
    order, tops = np.argsort(activations.argmax(axis=0), kind="stable"), np.maximum(weights.max(axis=1), 1e-300)
    spread = np.full((len(values), tried), np.nan)
    spread[is_whole] = (activations * tops)[:, order]
    variance = float(known.var(axis=0).sum()) * len(known)
    r2 = 1 - float(errors.sum()) / variance if variance else np.nan
    return Synergies((weights / tops[:, None])[order], spread, vaf, 100 * (1 - errors / (known**2).sum(axis=0)), r2)


def _factors(values: Floats, count: int) -> tuple[Floats, Floats]:
    """The search can end in a local minimum, so the best of several seeded starts counts."""
    factorise = import_extra("sklearn.decomposition", "analysis").non_negative_factorization
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Maximum number of iterations")
        fits = [
            factorise(values, n_components=count, init=start, random_state=seed, max_iter=300)[:2]
            for seed, start in enumerate(_STARTS[: 1 if count == 1 else None])
        ]
    best: tuple[Floats, Floats] = min(fits, key=lambda fit: float(((values - fit[0] @ fit[1]) ** 2).sum()))
    return best
