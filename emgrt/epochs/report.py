"""The tables and figures of `emgrt epochs`, in the same dress as those of `analyze`."""

import csv
import tempfile
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.analysis.report.sections import Section, Summary
from emgrt.epochs.response import BLANK, times
from emgrt.epochs.summary import sigmoid, text
from emgrt.epochs.trials import Trial
from emgrt.errors import EmgrtError, import_extra
from emgrt.text import printable, spreadsheet_safe
from emgrt.wire.messages import Fields, to_json

STAMP = f"emgrt {version('emgrt')}. These are research measures, never a diagnosis."

_FILES = ("report.html", "epochs.json", "trials.csv", "averages.csv")
_FIGURES = ("responses", "rectified", "recruitment")
_TIMES = {"latency", "silent_period", "reaction_time", "conduction"}
_MOST_TRACES = 60


def summary(result: Fields) -> Summary:
    rows, (start, end) = result["trials"], result["window"]
    measures = [key for key in ("background", "peak_to_peak", "normalized", "area", *sorted(_TIMES)) if key in rows[0]]
    sections = [
        _section(
            "Means of the accepted trials",
            ["Condition", "Unit", "Trials", "Rejected", *map(_heading, measures)],
            [
                [_name(e), e["unit"], e["n"], e["rejected"], *(_shown(k, e.get(k)) for k in measures)]
                for e in result["averages"]
            ],
        ),
        _section(
            "Recruitment",
            ["Condition", "Plateau", "Half at", "Slope", "R²", "Remark"],
            list(map(_curve, result.get("recruitment", ()))),
        ),
        _section(
            "Conduction",
            ["Condition", "Far, ms", "Near, ms", "Conduction, ms"],
            [
                [_name(e), *(1000 * e[key] for key in ("far", "near", "conduction"))]
                for e in result.get("conduction", ())
            ],
        ),
        _section(
            "Side against side",
            ["Condition", "Measure", "People", "First", "Second", "Difference", "Ratio", "p"],
            [
                [
                    _name(e),
                    _heading(e["measure"]),
                    e["people"],
                    *(_shown(e["measure"], e[k]) for k in ("first", "second", "difference")),
                    e["ratio"],
                    e["p"],
                ]
                for e in result.get("sides", ())
            ],
            "The p-values are not corrected for their number.",
        ),
    ]
    if fit := result.get("prediction"):
        terms = [[term["name"], term["coefficient"], term["standardised"]] for term in fit["terms"]]
        remark = f"{fit['n']} cases. R² is {fit['r2']:.2f}, and {fit['r2_left_out']:.2f} on people who were left out."
        sections.append(
            _section(
                f"Prediction of {fit['measure']} at {fit['of']}", ["From", "Coefficient", "Standardised"], terms, remark
            )
        )
    rejected = [[Path(r["file"]).name, r["stimulus"], r["muscle"], r["reason"]] for r in rows if r["rejected"]]
    sections.append(_section("Rejected trials", ["File", "Stimulus", "Muscle", "Because"], rejected))
    stimuli = len({(row["file"], row["stimulus"]) for row in rows})
    lead = f"{stimuli} {'stimulus' if stimuli == 1 else 'stimuli'}, measured from {1000 * start:g} to {1000 * end:g} ms"
    return Summary("Responses to stimuli", lead, [each for each in sections if each.rows], [], [], [])


def check(folder: Path, force: bool) -> None:
    for module in ("jinja2", "matplotlib"):
        import_extra(module, "analysis")
    if (earlier := _earlier(folder)) and not (force and (folder / "epochs.json").exists()):
        cure = ", or replace them with --force" * (folder / "epochs.json").exists()
        raise EmgrtError(f"{earlier[0]} is in the way. Choose another folder for --out{cure}.")


def write(folder: Path, result: Fields, trials: Sequence[Trial]) -> None:
    """It is built aside and then moved in, so a failure leaves no half of it."""
    from emgrt.analysis.report import drawing, files

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name, drawing.styled():
        scratch = Path(name)
        svgs = {each.name: (each.caption, drawing.as_svg(each, STAMP)) for each in _drawings(result, trials)}
        for figure, (_, svg) in svgs.items():
            (scratch / f"{figure}.svg").write_bytes(svg)
        files.write_html(scratch / "report.html", summary(result), _methods(result), svgs, result["settings"], STAMP)
        (scratch / "epochs.json").write_bytes(to_json(result))
        _write_csv(scratch / "trials.csv", result["trials"])
        _write_csv(scratch / "averages.csv", list(_wave_rows(result["averages"])))
        for path in _earlier(folder):
            path.unlink()
        for path in list(scratch.iterdir()):
            path.replace(folder / path.name)


def _earlier(folder: Path) -> list[Path]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [p for p in paths if p.name in _FILES or (p.suffix == ".svg" and p.stem.partition("-")[0] in _FIGURES)]


def _methods(result: Fields) -> str:
    (start, end), limit = result["window"], result["settings"]["max_background"]
    highest = f"{limit:g}" if limit else "three times the lower quartile of that muscle's backgrounds in its file"
    has_m_waves = result["settings"]["m_max"] in result["settings"]["markers"]
    return (
        "The signal was not filtered. The artefact was blanked, and the mean of the 100 ms before each stimulus was "
        "taken off. Background is the RMS of that stretch. Peak-to-peak size and rectified area were taken from "
        f"{1000 * start:g} to {1000 * end:g} ms. Latency is where the response first left the background by 3 SD for "
        "1 ms. The silent period ran from there until the EMG was back at half its background. Trials with a "
        f"background over {highest} were left out of all means."
    ) + f" M-waves were measured from {1000 * min(BLANK, start):g} ms." * has_m_waves


def _drawings(result: Fields, trials: Sequence[Trial]) -> Iterator[Any]:
    from emgrt.analysis.report import drawing

    start, end = (1000 * each for each in result["window"])
    captions = {
        "signed": "Each trial, and the signed average. Rejected trials are red.",
        "rectified": "The rectified average.",
    }
    for kind, figure_name in (("signed", "responses"), ("rectified", "rectified")):
        for name, entries in drawing.pages(figure_name, result["averages"]):
            figure, axes = drawing.panels(list(map(_name, entries)), 2, 1.9, "Time from the stimulus (ms)")
            for ax, entry in zip(axes, entries, strict=True):
                last = 1.5 * end + 10 if kind == "signed" else 1e9
                own = [t for t in trials if all(text(t.row.get(k)) == text(v) for k, v in _keys(entry).items())]
                for trial in own[:_MOST_TRACES] if kind == "signed" else ():
                    time = 1000 * times(len(trial.trace), trial.rate)
                    shown, colour = (time >= -20) & (time <= last), drawing.RED if trial.row["rejected"] else "#aaaaaa"
                    ax.plot(time[shown], trial.trace[shown], color=colour, linewidth=0.4)
                time = 1000 * (entry["start"] + np.arange(len(entry[kind])) / entry["rate"])
                shown = (time >= (-20 if kind == "signed" else -1e9)) & (time <= last)
                ax.plot(time[shown], np.array(entry[kind])[shown], color=drawing.BLUE)
                ax.axvspan(start, end, color=drawing.GREEN, alpha=0.08, linewidth=0)
                ax.set_ylabel(drawing.labelled("EMG", entry["unit"]))
                drawing.remark(
                    ax,
                    f"{entry['n']} trials" + f", {_MOST_TRACES} drawn" * (kind == "signed" and len(own) > _MOST_TRACES),
                )
            yield drawing.Drawing(name, captions[kind], figure)
    for name, curves in drawing.pages("recruitment", result.get("recruitment", [])):
        figure, axes = drawing.panels(list(map(_name, curves)), 2, 1.9, curves[0]["field"])
        for ax, curve in zip(axes, curves, strict=True):
            x, y = np.array([(point["x"], point["mean"]) for point in curve["points"]]).T
            ax.plot(x, y, "o", color=drawing.BLUE, markersize=4)
            if fit := curve["fit"]:
                fine = np.linspace(x[0], x[-1], 100)
                ax.plot(
                    fine,
                    sigmoid(fine, *(fit[key] for key in ("floor", "plateau", "half", "spread"))),
                    color=drawing.RED,
                )
            ax.set_ylabel(_heading(curve["measure"]))
        yield drawing.Drawing(name, "The mean response at each level, and the fitted sigmoid.", figure)


def _keys(entry: Fields) -> Fields:
    return ({"muscle": entry["muscle"]} if "muscle" in entry else {}) | dict(entry["condition"])


def _name(entry: Fields) -> str:
    return (
        ", ".join(text(v) if k in ("muscle", "marker") else f"{k} {text(v)}" for k, v in _keys(entry).items()) or "all"
    )


def _heading(measure: str) -> str:
    return measure.replace("_", " ").capitalize() + ", ms" * (measure in _TIMES)


def _shown(measure: str, value: float | None) -> float | None:
    return value and value * (1000 if measure in _TIMES else 1)


def _curve(curve: Fields) -> list[Any]:
    if not (fit := curve["fit"]):
        return [
            _name(curve),
            None,
            None,
            None,
            None,
            "No fit: it takes four levels, and responses that change with them",
        ]
    remark = "" if fit["reaches_plateau"] else "The plateau was not reached, so the fit is a guess"
    return [_name(curve), fit["plateau"], fit["half"], fit["slope"], fit["r2"], remark]


def _section(title: str, headings: list[str], rows: list[list[Any]], remark: str = "") -> Section:
    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else printable(str(value))

    numeric = [not any(isinstance(row[column], str) for row in rows) for column in range(len(headings))]
    return Section(printable(title), headings, [list(map(cell, row)) for row in rows], numeric, True, remark)


def _wave_rows(averages: Sequence[Fields]) -> Iterator[Fields]:
    for entry in averages:
        for place, (signed, rectified) in enumerate(zip(entry["signed"], entry["rectified"], strict=True)):
            time = round(entry["start"] + place / entry["rate"], 7)
            yield _keys(entry) | {"time": time, "signed": signed, "rectified": rectified}


def _write_csv(path: Path, rows: Sequence[Fields]) -> None:
    def cell(value: Any) -> Any:
        is_absent = value is None or value != value
        return "" if is_absent else spreadsheet_safe(text(value)) if isinstance(value, str | list | dict) else value

    names = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([map(spreadsheet_safe, names), *([cell(row.get(name)) for name in names] for row in rows)])
