"""Tells which of two antagonists is meant, although each shows in the other's electrodes."""

import math
from collections.abc import Sequence

CLOSER, BOTH, OPENER = 1, 0, -1

_CLEARLY = math.log(1.25)  # The least ratio at which one wins, until each has shown what it looks like alone.
_OF_OWN_LEAD = 0.5  # One that has shown it must also have this share of its lead then.
_PUREST = math.log(4)
_NEVER = math.log(1.1)  # Whatever was learned, a muscle that is weaker by this does not win.
_EFFORT_WEIGHT = 0.5  # People vary their effort more than the ratio of their muscles.
_AGAINST_BOTH = 1.2
_MEMORY = 15  # Ticks.
_LESSON = 30  # Ticks that a contraction must last to teach anything.
_TOWARD_PURER, _TOWARD_MIXED = 0.5, 0.2

Pair = tuple[float, float]  # The logarithms of the closer's and the opener's strengths.


class Balance:
    """It learns what each muscle looks like alone, and expects a co-contraction to look like the two added."""

    def __init__(self, alone: tuple[Pair, Pair] | None = None) -> None:
        self.stronger = BOTH
        self._alone: dict[int, Pair] = dict(zip((CLOSER, OPENER), alone or (), strict=False))
        self._recent = self._whole = (0.0, 0.0)
        self._ticks = self._together = 0

    def step(self, active: Sequence[bool], strength: Sequence[float]) -> None:
        """Call it on each tick. `strength` is positive, and in units of each muscle's own level."""
        if True not in active:
            if self._ticks >= _LESSON:
                self._learn(self._whole)
            self.interrupt()
            return
        now = (math.log(strength[0]), math.log(strength[1]))
        self._ticks, self._together = self._ticks + 1, self._together + 1 if False not in active else 0
        self._whole = _moved(self._whole, now, 1 / self._ticks)
        self._recent = _moved(self._recent, now, 1 / min(self._together or 1, _MEMORY))
        self.stronger = self._judge(self._recent)

    def interrupt(self) -> None:
        """Learn nothing from the present contraction."""
        self.stronger, self._ticks, self._together = BOTH, 0, 0

    def _judge(self, seen: Pair) -> int:
        lead = _lead(seen)
        if len(self._alone) < 2:
            leader = CLOSER if lead > 0 else OPENER
            needed = max(_CLEARLY, _OF_OWN_LEAD * min(abs(_lead(self._alone.get(leader, (0, 0)))), _PUREST))
            return leader if abs(lead) > needed else BOTH
        closer, opener = self._alone[CLOSER], self._alone[OPENER]
        if not _lead(opener) < lead < _lead(closer):
            verdict = CLOSER if lead >= _lead(closer) else OPENER
        else:
            added = (_added(closer[0], opener[0]), _added(closer[1], opener[1]))
            distances = {CLOSER: _distance(seen, closer), OPENER: _distance(seen, opener)}
            distances[BOTH] = _AGAINST_BOTH * _distance(seen, added)
            verdict = min(distances, key=distances.__getitem__)
        return verdict if verdict * lead > -_NEVER else BOTH

    def _learn(self, seen: Pair) -> None:
        if winner := self._judge(seen):
            known = self._alone.get(winner, seen)
            is_purer = winner * _lead(seen) > winner * _lead(known)
            self._alone[winner] = _moved(known, seen, _TOWARD_PURER if is_purer else _TOWARD_MIXED)


def _lead(pair: Pair) -> float:
    return pair[0] - pair[1]


def _added(first: float, second: float) -> float:
    """Independent signals add in power."""
    return math.log(math.hypot(math.exp(first), math.exp(second)))


def _distance(seen: Pair, known: Pair) -> float:
    return math.hypot(_lead(seen) - _lead(known), _EFFORT_WEIGHT * (sum(seen) - sum(known)) / 2)


def _moved(old: Pair, new: Pair, share: float) -> Pair:
    return old[0] + share * (new[0] - old[0]), old[1] + share * (new[1] - old[1])
