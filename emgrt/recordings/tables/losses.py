"""Follows a table's counters and stamps together, and says where they clash."""

from collections.abc import Iterator

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import gaps
from emgrt.recordings.tables.timekeeping import Timekeeping

_LONGEST_WRAP = 60  # Seconds lost across a clock's turn. More means that time went back.
_CLASH = 0.02


class Losses:
    """With a `given` rate, the user's, the stamps need not be in order."""

    def __init__(self, keeping: Timekeeping, given: float | None) -> None:
        self._keeping, self._given = keeping, given
        self._skips = {column: gaps.Skips(counter) for column, counter in keeping.counters.items()}
        stamps = keeping.stamps
        self._jumps = gaps.Jumps(stamps.pace, stamps.modulus, _LONGEST_WRAP) if stamps else None
        self._counted = self._missing = self._overruled = self._leaps = self._rows = 0

    def before(self, values: Floats, ahead: Floats) -> Floats:
        """Return the samples that are missing before each row. `ahead` are the rows that follow."""
        lost = np.zeros(len(values))
        if not self._keeping.columns:
            return lost
        values, ahead = np.asarray(values, float), np.asarray(ahead, float)
        for column, skips in self._skips.items():
            lost = np.maximum(lost, skips.lost_before(values[:, column], ahead[:, column]))
        lost = self._with_jumps(lost, values, ahead)
        self._rows, self._missing = self._rows + len(values), self._missing + int(min(lost.sum(), 1e18))
        return lost

    def _with_jumps(self, counted: Floats, values: Floats, ahead: Floats) -> Floats:
        keeping, stamps, jumps = self._keeping, self._keeping.stamps, self._jumps
        if not stamps or not jumps:
            return counted
        is_computed = keeping.is_believed and stamps.pace.is_even
        if not is_computed:
            possible = gaps.possible(counted, np.append(values[:, stamps.column], ahead[:, stamps.column]), stamps.pace)
            counted, self._leaps = possible, self._leaps + int(np.count_nonzero(possible != counted))
        # Take out the time that the counters explain.
        explained = (self._counted + np.cumsum(np.append(counted, 0))) * (not is_computed)
        self._counted, shift = int(explained[-1]), explained * stamps.pace.period
        jumped = jumps.lost_before(values[:, stamps.column] - shift[:-1], ahead[:, stamps.column] - shift[-1])
        if keeping.is_believed:
            if jumps.went_back and not self._given:
                raise FormatError(
                    "Its time goes back from {:.10g} to {:.10g}. ".format(*jumps.went_back)
                    + "Split it there, or give --rate to take the rows as they come."
                )
            return np.maximum(counted, jumped) if is_computed else counted + jumped
        # A counter cannot show its whole turns, nor the time before it started again.
        turn = max((counter.turn or np.inf for counter in keeping.counters.values()), default=np.inf)
        added = np.where(counted > 0, np.round(jumped / turn) * turn, 0) if turn < np.inf else np.zeros(len(counted))
        for skips in self._skips.values():
            added[skips.restarts] = jumped[skips.restarts]
        self._overruled += int(np.count_nonzero((jumped > 0) & (added == 0)))
        return counted + added

    def warnings(self) -> Iterator[str]:
        """Call it after the last row."""
        keeping, stamps, jumps = self._keeping, self._keeping.stamps, self._jumps
        if self._missing:
            yield f"Its time or index column skips {self._missing} rows, which count as lost."
        if not stamps or not jumps:
            return
        if jumps.went_back and not self._given and not self._leaps:
            yield "Its time stamps go back. The rows are taken as they come, as the device or the header has them."
        if self._leaps:
            yield f"Its counter leaps {_times(self._leaps)} where no time passes. That is taken for no loss."
        if pauses := jumps.stalls + self._overruled:
            why = "the device's count goes on" if keeping.counters else "the rows make up for them"
            why = "they do not fit the rate" if self._overruled and not keeping.counters else why
            yield f"Its time stamps jump {_times(pauses)}. That is taken for no loss, since {why}."
        if stamps.seconds and (rate := self._given or keeping.rate) and not jumps.went_back:
            span = (jumps.span + (self._counted + 1) * stamps.pace.period) * stamps.seconds
            seconds = (self._rows + self._missing) / rate
            if abs(span - seconds) > max(_CLASH * span, stamps.pace.longest * stamps.seconds):
                origin = "the rate that you gave" if self._given else keeping.origin
                yield (
                    f"Its time stamps span {span:.4g} s, but at {rate:g}/s, from {origin}, it lasts {seconds:.4g} s. "
                    "The rate is believed." + " Samples may be missing at unknown places." * (span > seconds)
                )


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
