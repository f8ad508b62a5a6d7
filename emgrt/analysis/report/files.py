"""Writes tables as CSV and HDF5, and the report as one HTML page."""

import base64
import csv
import json
import math
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.analysis.pipeline.results import ChannelResult
from emgrt.analysis.report.document import Fields
from emgrt.analysis.report.sections import Summary
from emgrt.analysis.report.tables import Tables, columns
from emgrt.errors import import_extra
from emgrt.text import spreadsheet_safe


def write_csv(path: Path, rows: list[Fields], version: str, changes: str) -> None:
    """The version and the settings are columns, since a comment line would trip most readers."""
    names = columns(rows)
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*names, "emgrt", "settings"])
        writer.writerows([*(_cell(row.get(name)) for name in names), version, changes] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return spreadsheet_safe(value) if isinstance(value, str) else value


def write_hdf5(path: Path, document: Fields, tables: Tables, channels: Iterable[ChannelResult]) -> None:
    h5py = import_extra("h5py", "analysis")
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:  # Python's file makes a full disk an OSError.
        file.attrs.update(v=document["v"], emgrt=document["emgrt"], settings=json.dumps(document["settings"]))
        for name, rows in tables.items():
            group = file.create_group(name, track_order=True)
            for column in columns(rows):
                group[column.replace("/", "_")] = _column([row.get(column) for row in rows], h5py.string_dtype())
        for index, channel in enumerate(channels):
            if channel.curves is None or channel.aux:
                continue
            group, curves = file.create_group(f"signals/{index}"), channel.curves
            group.attrs.update(name=channel.name, start=document["start"])
            series = [("envelope", curves.envelope, curves.envelope_rate, channel.unit)]
            if channel.reference:
                series.append(("normalized", curves.envelope * channel.scale, curves.envelope_rate, "%"))
            if curves.denoised is not None:
                series.append(("denoised", curves.denoised, document["rate"], channel.unit))
            for name, values, rate, unit in series:
                group.create_dataset(name, data=values, dtype="f4").attrs.update(rate=rate, unit=unit)


def _column(values: list[Any], text_type: Any) -> Any:
    if any(isinstance(value, str) for value in values):
        return np.array([(value or "").replace("\0", " ") for value in values], text_type)
    return np.array([math.nan if value is None else value for value in values])


def write_html(
    path: Path, summary: Summary, methods: str, svgs: dict[str, tuple[str, bytes]], settings: Fields, stamp: str
) -> None:
    """`svgs` holds each figure's caption and content, by name."""
    jinja2 = import_extra("jinja2", "analysis")
    template = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    figures = [
        {"name": name, "caption": caption, "base64": base64.b64encode(svg).decode()}
        for name, (caption, svg) in svgs.items()
    ]
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    html = page.render(summary=summary, methods=methods, figures=figures, settings=settings, stamp=stamp)
    path.write_text(html, "utf-8", "replace")
