"""What a file may hold or declare. docs/files.md lists these."""

import os

from emgrt.errors import FormatError

MAX_COLUMNS = 1024
MAX_LINE = 1 << 20
MAX_NAME = 200
MAX_RATE = 1e7
MAX_LOST = 1 << 27  # Values in gaps. They cost a file no space, so a few bytes could ask for any amount of memory.
MAX_INFLATION = 1100  # zlib's own limit is 1032 times.
_MAX_LOADED = 1 << 30
_MAX_STRETCH = 10  # Times its own length, to which gaps may stretch a file that is analysed,
_FEW_ROWS, _FEW_VALUES = 1 << 21, 1 << 24  # unless it stays within these.


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise FormatError(
            f"It has {count} columns, and the limit is {MAX_COLUMNS}. "
            "Save it with a row per sample and a column per channel."
        )


def check_lost(values: float) -> None:
    if not values <= MAX_LOST:
        raise FormatError(
            f"Its gaps add up to {values:.3g} values, and the limit is {MAX_LOST:.3g}. "
            "Check its sample numbers or time stamps, or split it at the pause."
        )


def check_stretched(rows: int, held: int, width: int) -> None:
    """Analysis makes many copies of a channel, gaps and all."""
    if rows > max(_MAX_STRETCH * held, min(_FEW_ROWS, _FEW_VALUES // width)):
        raise FormatError(
            f"It holds about {held} samples, but jumps in its time stamps or sample numbers make it over "
            f"{_MAX_STRETCH} times as long. `emgrt info` lists the gaps. Split it there, or mend the stamps."
        )


def check_declared(declared: int, room: int) -> None:
    if not 0 <= declared <= room:
        raise FormatError(f"It declares {declared} bytes of data, which it cannot hold. It is damaged: copy it again.")


def most_loaded() -> int:
    """As float64, at most half of the memory."""
    if not hasattr(os, "sysconf"):
        return _MAX_LOADED
    return min(_MAX_LOADED, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 16)


def check_loaded(values: int) -> None:
    if values > (limit := most_loaded()):
        raise FormatError(
            f"It has {values:.3g} values, and the limit for loading at once is {limit:.3g} on this computer. "
            "Choose fewer channels. `emgrt detect`, and export to HDF5 or CSV, take any length."
        )
