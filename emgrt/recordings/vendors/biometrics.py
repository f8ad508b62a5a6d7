"""Biometrics DataLog and DataLITE: a line for each channel. Only a channel that was extrapolated tells the rate."""

import logging
import re

from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells

log = logging.getLogger(__name__)

_CHANNEL = re.compile(r"(?:Channel \w+: ?'(?P<name>.*)'|(?P<digital>Digital[^(:]*).*:)\W+(?P<count>\d{1,12}) values")
_UNIT = re.compile(r"engineering units: ?([^,;\t\"]*)")
_RATE = re.compile(r"to (\d+) samples per second")


def recognise(lines: list[str]) -> Header | None:
    if (top := cells.find(lines, r"Channel \w+: ?'.*'\W+\d+ values", within=6)) is None:
        return None
    skip = cells.first_row(lines, top)
    channels = [match for line in lines[top:skip] if (match := _CHANNEL.match(cells.bare(line)[:1000]))]
    longest = max((int(channel["count"]) for channel in channels), default=0)
    headings, roles, rate = [], dict[int, Role](), None
    for column, channel in enumerate(channels):
        unit, stated = _UNIT.search(channel.string), _RATE.search(channel.string)
        name = (channel["name"] or channel["digital"] or "").strip()
        headings.append((name, unit[1].strip() if unit else "counts" if "raw ADC" in channel.string else ""))
        roles[column], rate = "other" if channel["digital"] else "signal", float(stated[1]) if stated else rate
        if not stated and int(channel["count"]) < 0.6 * longest:
            log.warning("%r has a lower rate, and is left out. To read it, export with extrapolation.", name[:80])
            roles[column] = "unused"
    mark = cells.separator(lines[skip], None) if len(channels) > 1 else "\t"
    return Header("Biometrics", "its Channel lines", mark, skip, headings, roles, rate)
