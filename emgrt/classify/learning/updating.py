"""`train --update`: new trials replace the examples of their movements, and the other movements stay."""

import numpy as np

from emgrt.classify.features.ring import Ring
from emgrt.classify.machines.examples import Examples
from emgrt.recordings.recording import Floats

_TURN_STEP = 0.25
_TOWARD_THE_NEW = 1 / 3


def merged(old: Examples, new: Examples, ring: Ring | None) -> Examples:
    """A round of every movement is taken for a new placing of the electrodes. The old examples then only help."""
    if old.windows.keys() <= new.windows.keys():
        return Examples(new.trials, _moved(old, new, ring))
    past = {name: rows for name, rows in old.past.items() if name not in new.windows}
    return Examples(old.trials | new.trials, past)


def _moved(old: Examples, new: Examples, ring: Ring | None) -> dict[str, Floats]:
    """Turn and shift the old examples to lie on the new. They show how a movement varies, which one round cannot."""
    names, spread = old.classes, new.spread()
    past = [np.concatenate([part[name] for part in (old.windows, old.past) if name in part]) for name in names]
    before = np.array([rows.mean(axis=0) for rows in past])
    now = np.array([new.windows[name].mean(axis=0) for name in names])
    if ring:
        turns = np.arange(0, ring.size, _TURN_STEP).tolist()
        turn = min(turns, key=lambda turn: ((ring.turned(before, turn) - now) / spread).var(axis=0).mean())
        past, before = [ring.turned(rows, turn) for rows in past], ring.turned(before, turn)
    shifted = before + (now - before).mean(axis=0)
    everywhere = np.array([new.windows[name].mean(axis=0) for name in new.classes])
    moved = {}
    for name, rows, was, near, target in zip(names, past, before, shifted, now, strict=True):
        nearest = new.classes[(((everywhere - near) / spread) ** 2).sum(axis=1).argmin()]
        if nearest == name:  # Or else the movement is now made in another way.
            moved[name] = rows - was + near + _TOWARD_THE_NEW * (target - near)
    return moved
