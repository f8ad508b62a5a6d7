"""Gives each frame its true number, across losses that the device's counter does not show."""

from collections import deque
from typing import NamedTuple

from emgrt.daemon.clock import WINDOW, SampleClock
from emgrt.daemon.lateness import HARMLESS
from firmware_bridge.device import Run

PROMPT = HARMLESS / 2  # Seconds of lateness, or of silence, that raise no doubt at all.
_LONGEST_HOLD = 2.0


class _Batch(NamedTuple):
    arrival: float
    silence: float  # Before it.
    runs: list[Run]


class Numbering:
    """Late runs are held back while they might follow a hidden loss, which can then be put in its place.

    Each method returns the runs that are ready, with every loss counted in.
    """

    def __init__(self, clock: SampleClock, modulus: int) -> None:
        self._clock, self._modulus = clock, modulus
        self._count = self._owed = 0  # Frames so far, held ones too; and a loss that goes before the next run.
        self._held: deque[_Batch] = deque()
        self._opened: float | None = None
        self.last_arrival = self._resumed = 0.0

    def reopened(self, now: float) -> None:
        """The device's counter starts anew, so it says nothing of what was lost."""
        self._opened = now

    def feed(self, runs: list[Run], now: float) -> list[Run]:
        clock, missing, frames = self._clock, 0, 0
        for lost, block, _ in runs:
            missing += lost
            frames += lost + len(block)
        if self._opened is not None:
            self._rejoin(self._opened, now, frames)
        if self._owed:
            runs, self._owed = _with_loss(runs, 0, self._owed), 0
        self._count += frames
        clock.observe(self._count - 1, now, missing)
        silence, self.last_arrival = now - self.last_arrival, now
        if silence > PROMPT:
            self._resumed = now
        if clock.late > (PROMPT if self._held else HARMLESS) and self._may_hold(now):
            self._held.append(_Batch(now, silence, runs))
            return []
        return self.flush() + runs if self._held else runs

    @property
    def is_settled(self) -> bool:
        """Whether the next frame, if it is prompt, simply has the next number."""
        return not (self._held or self._owed) and self._opened is None and self._clock.late <= PROMPT

    def count_in(self, frames: int, last_arrival: float) -> None:
        """Note prompt frames that have passed it by."""
        self._count += frames
        self._clock.observe(self._count - 1, last_arrival)
        self.last_arrival = last_arrival

    def release(self, now: float) -> list[Run]:
        if lost := self._clock.refit(now):
            self._lose(lost)
            return self.flush()
        ready: list[Run] = []
        if spell := self._clock.spell:  # A loss lies in the first steady window or, behind a backlog, just before it.
            while self._held and self._held[0].arrival < spell.steady_since - 2 * WINDOW:
                ready += self._held.popleft().runs
        return ready

    def flush(self) -> list[Run]:
        runs = [run for batch in self._held for run in batch.runs]
        self._held.clear()
        return runs

    def _rejoin(self, opened: float, now: float, frames: int) -> None:
        """Only the clock can tell how long the device was away. Frames that come late may have been held up."""
        clock, self._opened = self._clock, None
        is_in_doubt = self._count > 0 and self._modulus > 0 and now - opened > HARMLESS
        if self._count:
            first = clock.sample_at(now) + 1 - frames
            self._lose(max(1, (min(first, clock.sample_at(opened)) if is_in_doubt else first) - self._count))
        if is_in_doubt:
            began = clock.mono(self._count)
            clock.restart()
            clock.expect(self._count, began)
        else:
            clock.restart(backlog=now - opened)

    def _may_hold(self, now: float) -> bool:
        if not self._modulus:
            return False
        if spell := self._clock.spell:
            return now - spell.steady_since < _LONGEST_HOLD
        return (
            now - (self._held[0].arrival if self._held else self._resumed) < 2 * WINDOW
        )  # The clock has yet to judge.

    def _lose(self, frames: int) -> None:
        """It belongs where the counter showed a part of it, and if that leaves a choice, after the longest silence."""
        self._count += frames
        held = self._held
        if not held:
            self._owed += frames
            return
        counted = [(index, at) for index, batch in enumerate(held) for at, run in enumerate(batch.runs) if run[0]]
        quietest = max(range(len(held)), key=lambda index: held[index].silence)
        index, at = ([place for place in counted if place[0] == quietest] or counted or [(quietest, 0)])[-1]
        held[index] = held[index]._replace(runs=_with_loss(held[index].runs, at, frames))


def _with_loss(runs: list[Run], index: int, frames: int) -> list[Run]:
    lost, block, changes = runs[index]
    return [*runs[:index], (lost + frames, block, changes), *runs[index + 1 :]]
