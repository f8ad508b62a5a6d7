"""Delsys EMGworks: a `Label:` line for each channel, then headings in which `X[s]` leads one channel or all."""

import re

from emgrt.recordings.tables import preamble
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells

_LABEL = re.compile(
    r"Label: (?P<name>.*?) Sampling frequency: (?P<rate>\S+) Number of points: (?P<length>\d{1,12}) "
    r".*?Unit: (?P<unit>.*?) ?Domain Unit: "
)
_TIME = re.compile(r"X ?\[s\].*")


def recognise(lines: list[str]) -> Header | None:
    if cells.find(lines, "Label: .* Sampling frequency: ", within=20) is None:
        return None
    if (heads := cells.find(lines, _TIME.pattern)) is None:
        return None
    labels = [match for line in lines[:heads] if (match := _LABEL.match(cells.bare(line)[:1000]))]
    mark = cells.separator(lines[heads][:8])
    names = cells.split(lines[heads], mark)
    channels = [column for column, name in enumerate(names) if not _TIME.fullmatch(name)]
    headings = [preamble.split_heading(name) for name in names]
    by_name = {label["name"]: label for label in labels}
    # Users delete columns, and leave the labels.
    found = labels if len(labels) == len(channels) else [by_name.get(headings[column][0]) for column in channels]
    stated = {column: label for column, label in zip(channels, found, strict=True) if label}
    for column, label in stated.items():
        headings[column] = (label["name"], label["unit"] or headings[column][1])
    rates = {column: rate for column, label in stated.items() if (rate := cells.amount(label["rate"]))}
    # Under one time column, channels of several rates have been resampled to it.
    if len(rates) < len(channels) or (len(names) < 2 * len(channels) and len(set(rates.values())) > 1):
        rates = {}
    roles: dict[int, Role] = dict.fromkeys(range(len(names)), "time")
    roles |= dict.fromkeys(channels, "signal")
    lengths = {column: int(stated[column]["length"]) for column in rates}
    skip = cells.first_row(lines, heads + 1)
    return Header("Delsys EMGworks", "its Label: lines", mark, skip, headings, roles, rates=rates, lengths=lengths)
