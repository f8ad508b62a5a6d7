"""The short tables that people read, in the terminal and in the report alike."""

import math
from collections import Counter
from dataclasses import dataclass

from emgrt.analysis.report.document import Fields
from emgrt.analysis.report.tables import flat
from emgrt.text import printable

_MAX_ROWS = 500
_TIMES = ("first_onset", "onset", "offset")

# Each table's columns: a field, and its heading.
_AMPLITUDE = {"mean": "Mean", "min": "Min", "max": "Max", "sd": "SD", "rms": "RMS", "area": "Area"}
_PERCENT = {
    "reference_value": "Reference",
    "percent_rms": "RMS %",
    "percent_area": "Area %·s",
    "percent_envelope_mean": "Envelope mean %",
    "percent_envelope_peak": "Envelope peak %",
}
_RECRUITMENT = {"order": "Order", "count": "Activations", "first_onset": "First onset s", "first_peak": "Its peak"}
_SPECTRUM = {"mdf": "MDF Hz", "mnf": "MNF Hz", "pkf": "PKF Hz", "ttp": "Power", "fr": "FR", "psr": "PSR"}
_MORE_SPECTRUM = {name: name.upper() for name in ("mnp", "sm1", "sm2", "sm3", "vcf")}
_FATIGUE = {"by": "By", "points": "Points", "mdf_slope": "MDF Hz/s", "mdf_percent": "MDF %/s", "mdf_r": "r"}
_QUALITY = {"lost": "Lost %", "flat": "Flat %", "clipped": "Clipped %", "noise": "Noise", "snr": "SNR dB"}
_ACTIVATION = {"name": "Muscle", "number": "No.", "onset": "Onset s", "offset": "Offset s", "unit": "Unit"}
_PAIR = {"agonist": "Agonist", "antagonist": "Antagonist", "phase_start": "From %", "phase_end": "To %"}
_TEST = {"measure": "Measure", "within": "Within", "first": "First", "second": "Second", "u": "U", "p": "p"}


@dataclass(frozen=True)
class Section:
    """A section that is not `brief` is left out of the terminal."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    brief: bool


@dataclass(frozen=True)
class Summary:
    title: str
    lead: str
    sections: list[Section]
    notes: list[str]
    errors: list[str]


def of_take(document: Fields) -> Summary:
    channels = [flat(channel) for channel in document["channels"]]
    muscles = [channel for channel in channels if not channel["aux"]]
    name, unit = {"name": "Muscle"}, {"unit": "Unit"}
    activations = [each | flat(row) for each in document["channels"] for row in each["activations"]]
    activations.sort(key=lambda row: row["onset"])
    per_activation = _ACTIVATION | _AMPLITUDE | {"kurtosis": "Kurtosis", "percent_rms": "RMS %", "mdf": "MDF Hz"}
    fatigue = _within("fatigue", _FATIGUE | {"mnf_slope": "MNF Hz/s", "rms_percent": "RMS %/s"})
    cycle = _within("cycle", unit | {"count": "Cycles", "peak": "Peak", "peak_at": "At %"})
    ramp = _within("ramp", {"a1": "A1", "a2": "A2", "x0": "x0 s", "dx": "dx s", "r2": "r²"})
    sections = [
        _section(
            "Order of recruitment", sorted(muscles, key=lambda m: m["order"] or math.inf), name | _RECRUITMENT | unit
        ),
        _section("Amplitude", channels, {"name": "Channel"} | unit | _AMPLITUDE | {"kurtosis": "Kurtosis"}),
        _section(
            f"Normalised ({document['settings']['normalize']})", _having("reference_value", muscles), name | _PERCENT
        ),
        _section("Spectrum", muscles, name | _SPECTRUM),
        _section(
            "Further spectral features", muscles, name | _MORE_SPECTRUM | {"mmnf": "MMNF Hz", "mmdf": "MMDF Hz"}, False
        ),
        _section("Fatigue", muscles, name | fatigue),
        _section("Average cycle", _having("cycle_count", muscles), name | cycle),
        _section("Coactivation", document["coactivation"], _PAIR | {"index": "Index"}),
        _section("Ramp", _having("ramp_r2", muscles), name | unit | ramp),
        _section("Signal quality", channels, {"name": "Channel"} | _within("quality", _QUALITY | {"hum": "Hum %"})),
        _section("Activations", activations, per_activation | {"truncated": "Truncated"}, False),
    ]
    band = "{:g}-{:g} Hz".format(*document["band"]) if document["band"] else "not filtered"
    lead = f"{document['start']:g}-{document['end']:g} s at {document['rate']:g}/s, {band}"
    return _summary(document["file"], lead, sections, document["notes"], [], document)


def of_study(document: Fields) -> Summary:
    by = document["settings"]["by"] or "subject"
    timing = {"group": by.capitalize(), "name": "Muscle", "order": "Order", "count": "Trials"}
    timing |= _within("latency", {"median": "Latency", "q1": "Q1", "q3": "Q3"})
    timing |= _within("gravity", {"median": "Gravity", "q1": "Q1", "q3": "Q3"})
    tests, test = document["tests"], _TEST | {"p_holm": "Holm's p", "significant": "Differ"}
    pairs = [row | {"subject": row["subject"] or "all"} for row in document["coactivation"]]
    sections = [
        _section("Timing, in % of the cycle (median and quartiles)", list(map(flat, document["muscles"])), timing),
        _section(
            "Mann-Whitney tests",
            _tally(tests, by),
            {"what": "Between", "measure": "Measure", "all": "Pairs", "differ": "Differ"},
        ),
        _section(
            "Coactivation", pairs, {"subject": "Subject", "condition": by.capitalize()} | _PAIR | {"index": "Index"}
        ),
        _section("Between muscles", [row for row in tests if row["between"] == "muscles"], test, False),
        _section(f"Between groups ({by})", [row for row in tests if row["between"] == "groups"], test, False),
    ]
    trials = document["trials"]
    subjects = len({trial["subject"] for trial in trials})
    title = f"{len(trials)} trial{'s' * (len(trials) != 1)} of {subjects} subject{'s' * (subjects != 1)}"
    notes = [*dict.fromkeys(f"{trial['file']}: {note}" for trial in trials for note in trial["notes"])]
    errors = [failure["message"] for failure in document["failures"]]
    lead = f"Order: {', '.join(document['order']) or 'no muscle was active'}"
    return _summary(title, lead, sections, document["notes"] + notes, errors, document)


def _summary(
    title: str, lead: str, sections: list[Section], notes: list[str], errors: list[str], document: Fields
) -> Summary:
    lead = f"{lead}; detector {document['settings']['detector']}"
    filled = [section for section in sections if section.rows]
    return Summary(printable(title), printable(lead), filled, list(map(printable, notes)), list(map(printable, errors)))


def _tally(tests: list[Fields], by: str) -> list[Fields]:
    kinds = [("muscles" if test["between"] == "muscles" else f"groups ({by})", test["measure"]) for test in tests]
    differ = Counter(kind for kind, test in zip(kinds, tests, strict=True) if test["significant"])
    return [
        {"what": kind[0], "measure": kind[1], "all": n, "differ": differ[kind]} for kind, n in Counter(kinds).items()
    ]


def _within(group: str, columns: dict[str, str]) -> dict[str, str]:
    return {f"{group}_{name}": heading for name, heading in columns.items()}


def _having(name: str, rows: list[Fields]) -> list[Fields]:
    return [row for row in rows if name in row]


def _section(title: str, rows: list[Fields], columns: dict[str, str], brief: bool = True) -> Section:
    if len(rows) > _MAX_ROWS:
        title, rows = f"{title}: the first {_MAX_ROWS} of {len(rows)}", rows[:_MAX_ROWS]
    shown = [name for name in columns if any(row.get(name) not in (None, "") for row in rows)]
    numeric = [not any(isinstance(row.get(name), str | bool) for row in rows) for name in shown]
    cells = [[_cell(name, row.get(name)) for name in shown] for row in rows]
    return Section(printable(title), [printable(columns[name]) for name in shown], cells, numeric, brief)


def _cell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and not math.isnan(value):
        if name in _TIMES:
            return f"{value:.3f}"
        if name.startswith(("latency", "gravity")):
            return f"{value:.1f}"
        return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
    return printable(str(value)) if isinstance(value, str | int) else "-"
