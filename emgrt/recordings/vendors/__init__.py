"""A recogniser for each program's text. Each takes a file's first lines, and returns what they state, or None."""

from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import (
    arduino,
    biometrics,
    brainflow,
    bts,
    emgworks,
    labchart,
    noraxon,
    openbci,
    own,
    qualisys,
    shimmer,
    trigno,
    vicon,
)

# Those that go by a signature come before those that go by the look of the rows.
_ALL = (
    own,
    openbci,
    labchart,
    trigno,
    emgworks,
    noraxon,
    bts,
    qualisys,
    biometrics,
    vicon,
    shimmer,
    brainflow,
    arduino,
)


def recognise(lines: list[str]) -> Header | None:
    return next((header for vendor in _ALL if (header := vendor.recognise(lines))), None)
