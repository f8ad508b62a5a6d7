"""The short tables that people read, in the terminal and in the report alike."""

import math
from dataclasses import dataclass

import numpy as np

from emgrt.analysis.report.document import Fields
from emgrt.text import printable

PAIR = {"agonist": "Agonist", "antagonist": "Antagonist", "phase_start": "From %", "phase_end": "To %"}

_MAX_ROWS = 500
_TIMES = ("first_onset", "onset", "offset")


@dataclass(frozen=True)
class Section:
    """A section that is not `brief` is left out of the terminal, and follows the figures in the report."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    brief: bool
    remark: str = ""


@dataclass(frozen=True)
class Summary:
    """`file_notes` are those of a study's single files, which the report has in its list of takes."""

    title: str
    lead: str
    sections: list[Section]
    notes: list[str]
    errors: list[str]
    file_notes: list[str]


def summary(title: str, lead: str, sections: list[Section], document: Fields) -> Summary:
    lead = f"{lead}; detector {document['settings']['detector']}"
    errors = [failure["message"] for failure in document.get("failures", ())]
    of_files = dict.fromkeys(f"{each['file']}: {note}" for each in document.get("trials", ()) for note in each["notes"])
    texts = [list(map(printable, each)) for each in (document["notes"], errors, of_files)]
    return Summary(printable(title), printable(lead), [each for each in sections if each.rows], *texts)


def within(group: str, columns: dict[str, str]) -> dict[str, str]:
    return {f"{group}_{name}": heading for name, heading in columns.items()}


def section(
    title: str, rows: list[Fields], columns: dict[str, str], brief: bool = True, remark: str = "", most: int = _MAX_ROWS
) -> Section:
    if len(rows) > most:
        title, rows = f"{title}: the first {most} of {len(rows)}", rows[:most]
        remark = f"{remark} The CSV tables of --out hold every row.".strip()
    shown = [name for name in columns if any(row.get(name) not in (None, "") for row in rows)]
    numeric = [not any(isinstance(row.get(name), str | bool) for row in rows) for name in shown]
    cells = [[cell(name, row.get(name)) for name in shown] for row in rows]
    return Section(printable(title), [printable(columns[n]) for n in shown], cells, numeric, brief, printable(remark))


def cell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and not math.isnan(value):
        if name in _TIMES:
            return f"{value:.3f}"
        if name.startswith(("latency", "gravity")):
            return f"{value:.1f}"
        return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
    if name == "warnings":
        return "\n".join(map(printable, str(value).split("\n")))
    return printable(str(value)) if isinstance(value, str | int) else "-"


def synergy_sections(sets: list[Fields], by: str) -> list[Section]:
    if not sets:
        return []
    fits = [each | {"least": min(each["muscle_vaf"]), "one": each["vafs"][0]} for each in sets]
    fit = {"subject": "Subject", "condition": by, "count": "Synergies", "vaf": "VAF %", "least": "Worst muscle %"}
    fit |= {"r2": "r²", "one": "VAF of one %", "needed": "Needed for 90 %"}
    numbers = [f"Synergy {number}" for number in range(1, sets[0]["count"] + 1)]
    means = np.mean([each["weights"] for each in sets], axis=0).round(2).T.tolist()
    weights = [
        {"Muscle": name} | dict(zip(numbers, row, strict=True))
        for name, row in zip(sets[0]["muscles"], means, strict=True)
    ]
    vafs = "-".join(dict.fromkeys(f"{pick(each['vaf'] for each in sets):.1f}" for pick in (min, max)))
    title = "Weights of the synergies" + ", averaged over subjects and conditions" * (len(sets) > 1)
    remark = f"The variance accounted for (VAF) is {vafs} %."
    return [
        section(title, weights, {name: name for name in weights[0]}, remark=remark),
        section("Fit of the synergies", fits, fit, len(sets) == 1),
    ]
