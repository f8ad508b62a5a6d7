"""What people read of a study."""

import math
from collections import Counter
from collections.abc import Iterator

from emgrt.analysis.pipeline.observations import TITLES
from emgrt.analysis.report.document import Fields
from emgrt.analysis.report.sections import PAIR, Section, Summary, cell, section, summary, synergy_sections, within
from emgrt.analysis.report.tables import flat, takes
from emgrt.text import counted

_MAX_DIFFERENCES = 40
_MAX_BRIEF = 20

_TEST = {"measure": "Measure", "within": "Within", "first": "First", "second": "Second", "u": "U", "p": "p"}
_EFFECT = {
    "name": "Muscle",
    "step": "From → to",
    "at": "At",
    "n": "n",
    "change": "Difference [95 % CI]",
    "unit": "Unit",
    "size": "g [95 % CI]",
}
_TAKE = {"file": "File", "subject": "Subject", "rate": "Samples/s", "trials": "Trials", "failed": "Left out"}
_DESIGNS = {"paired": "paired within subjects", "independent": "between subjects", "trials": "between trials"}


def of_study(document: Fields) -> Summary:
    by = ", ".join(document["factors"])
    heading = by[:1].upper() + by[1:]
    pairs = [row | {"subject": row["subject"] or "all"} for row in document["coactivation"]]
    pair = {"subject": "Subject", "condition": heading} | PAIR | {"index": "Index"}
    sections = [
        *_overview(document),
        *_timing(document, by, heading),
        section("Coactivation", pairs, pair, len(pairs) <= _MAX_BRIEF),
        *synergy_sections(document["synergies"], heading),
        section("Takes", takes(document), _TAKE | {"warnings": "Warnings"}, False, most=100_000),
        *_measures(document, heading),
        *_rank_tests(document["tests"], by),
    ]
    trials = document["trials"]
    subjects = len({trial["subject"] for trial in trials})
    title = f"{counted(len(trials), 'trial')} of {counted(subjects, 'subject')}"
    return summary(title, f"Order: {', '.join(document['order']) or 'no muscle was active'}", sections, document)


def _overview(document: Fields) -> Iterator[Section]:
    tested = [each for each in document["effects"] if not math.isnan(each["p"])]
    families: dict[tuple[str, str, str], list[Fields]] = {}
    for each in tested:
        families.setdefault((each["factor"], each["kind"], _DESIGNS[each["design"]]), []).append(each)
    rows = [
        {"factor": factor, "kind": kind, "design": design, "all": len(own)}
        | {"differ": sum(each["significant"] for each in own)}
        | {"which": ", ".join(dict.fromkeys(each["measure"] for each in own if each["significant"]))}
        for (factor, kind, design), own in families.items()
    ]
    constant: dict[str, list[str]] = {}
    for each in document["constant"]:
        constant.setdefault(each["measure"], []).append(each["name"])
    listed = "; ".join(f"{measure} of {', '.join(names)}" for measure, names in constant.items())
    columns = {"factor": "Factor", "kind": "Effect", "design": "Design", "all": "Tests", "differ": "Differ"}
    remark = f"Not tested, since they do not vary: {listed}." if listed else ""
    yield section("Comparisons of means", rows, columns | {"which": "In"}, remark=remark)
    found = [each for each in tested if each["significant"] and each["kind"] != "simple"]
    yield section(
        f"What differs (Holm's p < {document['settings']['analyze']['alpha']:g})",
        list(map(_effect, found)),
        {"measure": "Measure"} | _EFFECT | {"p_holm": "Holm's p"},
        remark="The report and effects.csv also have the simple effects." * any(e["kind"] == "simple" for e in tested),
        most=_MAX_DIFFERENCES,
    )


def _effect(each: Fields) -> Fields:
    sizes = each["n_first"] if each["design"] == "paired" else f"{each['n_first']}+{each['n_second']}"
    return each | {
        "step": f"{each['factor']} {each['first']} → {each['second']}",
        "at": f"change with {each['at']}" if each["kind"] == "interaction" else each["at"],
        "n": str(sizes),
        "change": _with_interval(each["difference"], each["low"], each["high"]),
        "size": _with_interval(*(round(each[name], 2) for name in ("g", "g_low", "g_high"))),
    }


def _with_interval(value: float, low: float, high: float) -> str:
    return cell("", value) + ("" if math.isnan(low) else f" [{cell('', low)}, {cell('', high)}]")


def _measures(document: Fields, heading: str) -> Iterator[Section]:
    spread = {"n": document["cases"].capitalize(), "mean": "Mean", "sd": "SD", "low": "95 % CI from", "high": "to"}
    mean = {"name": "Muscle", "condition": heading} | spread | {"median": "Median", "unit": "Unit"}
    for measure, title in TITLES.items():
        means, effects = ([row for row in document[key] if row["measure"] == measure] for key in ("means", "effects"))
        yield section(title, means, mean, False)
        if any(not math.isnan(each["p"]) for each in effects):
            columns = _EFFECT | {"t": "t", "df": "df", "p": "p", "p_holm": "Holm's p"}
            yield section(f"{title}: comparisons", list(map(_effect, effects)), columns, False)


def _timing(document: Fields, by: str, heading: str) -> Iterator[Section]:
    timing = {"group": heading, "name": "Muscle", "order": "Order", "count": "Trials"}
    timing |= within("latency", {"median": "Latency", "q1": "Q1", "q3": "Q3"})
    timing |= within("gravity", {"median": "Gravity", "q1": "Q1", "q3": "Q3"})
    remark = "Here the cycle is all of a trial's activity, not one of --cycles." * bool(document["settings"]["cycles"])
    rows = list(map(flat, document["muscles"]))
    yield section("Timing, in % of the cycle (median and quartiles)", rows, timing, remark=remark)
    tests = document["tests"]
    kinds = [("muscles" if test["between"] == "muscles" else f"groups ({by})", test["measure"]) for test in tests]
    pooled = "These pool the trials of all subjects, so they are no evidence about people."
    differ = Counter(kind for kind, test in zip(kinds, tests, strict=True) if test["significant"])
    yield section(
        "Mann-Whitney tests",
        [{"what": kind[0], "measure": kind[1], "all": n, "differ": differ[kind]} for kind, n in Counter(kinds).items()],
        {"what": "Between", "measure": "Measure", "all": "Pairs", "differ": "Differ"},
        remark=pooled * (document["cases"] == "subjects"),
    )


def _rank_tests(tests: list[Fields], by: str) -> Iterator[Section]:
    columns = _TEST | {"p_holm": "Holm's p", "significant": "Differ"}
    for between, title in (("muscles", "muscles"), ("groups", f"groups ({by})")):
        rows = [row for row in tests if row["between"] == between]
        yield section(f"Mann-Whitney tests between {title}", rows, columns, False)
