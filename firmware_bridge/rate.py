"""A device's true rate, from when its frames arrived."""

from collections.abc import Sequence

import numpy as np


def measure_rate(frames_so_far: Sequence[int], arrivals: Sequence[float]) -> float:
    """A link can delay a frame but not hasten it, so take the promptest arrival of the first and of the last third."""
    counts, times = np.array(frames_so_far), np.array(arrivals)
    third = (times[-1] - times[0]) / 3
    ends = np.flatnonzero(times <= times[0] + third), np.flatnonzero(times >= times[-1] - third)
    first, last = 0, -1
    for _ in range(4):
        rate = float((counts[last] - counts[first]) / (times[last] - times[first]))
        first, last = (rows[np.argmax(counts[rows] - rate * times[rows])] for rows in ends)
    return rate
