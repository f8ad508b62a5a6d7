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


def check_declared(declared: int, room: int) -> None:
    if not 0 <= declared <= room:
        raise FormatError(f"It declares {declared} bytes of data, which it cannot hold. It is damaged: copy it again.")


def check_loaded(values: int) -> None:
    limit = _MAX_LOADED
    if hasattr(os, "sysconf"):  # As float64, at most half of the memory.
        limit = min(limit, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 16)
    if values > limit:
        raise FormatError(
            f"It has {values:.3g} values, and the limit for loading at once is {limit:.3g} on this computer. "
            "Choose fewer channels. `emgrt detect`, and export to HDF5 or CSV, take any length."
        )
