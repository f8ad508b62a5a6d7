"""The figures of a study."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from emgrt.analysis.methods.arrays import Floats
from emgrt.analysis.methods.differences import varies
from emgrt.analysis.pipeline.comparison import Comparison, Test
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.study import Study
from emgrt.analysis.report import take_figures
from emgrt.analysis.report.drawing import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    Drawing,
    draw_band,
    label_ticks,
    labelled,
    pages,
    panels,
    remark,
    short,
)

_TITLES = {"latency": "Latency", "gravity": "Centre of gravity"}
_MAX_BRACKETS = 10


def draw(study: Study, comparison: Comparison, plan: AnalysisPlan) -> Iterator[Drawing]:
    legend = (
        "Boxes span the quartiles, diamonds are means, and circles are outliers. "
        f"Brackets join pairs whose single trials do not differ (Mann-Whitney, Holm's p ≥ {plan.analyze.alpha:g})."
    )
    by = " and ".join(plan.by) or "subject"
    for measure, title in _TITLES.items():
        if not varies(np.array([x for muscle in comparison.muscles for x in comparison.values(measure, None, muscle)])):
            continue
        yield from _box_plots(comparison, measure, "muscles", f"{title} by muscle. {legend}")
        if len(comparison.groups) > 1:
            yield from _box_plots(comparison, measure, "groups", f"{title} by {by}. {legend}")
    yield from _cycles(comparison)
    first = study.trials[0]
    if first.take.channels[0].curves:
        yield from take_figures.details(first.take, "trial", f"Trial {first.number}")


def _box_plots(comparison: Comparison, measure: str, between: str, caption: str) -> Iterator[Drawing]:
    of_muscles = between == "muscles"
    withins, boxes = (comparison.groups, comparison.muscles) if of_muscles else (comparison.muscles, comparison.groups)
    columns = 3 if len(boxes) <= 3 else 2 if len(boxes) <= 8 else 1
    for name, shown in pages(f"{measure}-{between}", withins, 3 * columns):
        figure, axes = panels(shown, columns, 2.6)
        for ax, within in zip(axes, shown, strict=True):
            values = [comparison.values(measure, *((within, box) if of_muscles else (box, within))) for box in boxes]
            tests = [t for t in comparison.tests if (t.measure, t.between, t.within) == (measure, between, within)]
            _boxes(ax, boxes, values, 90 // min(columns, len(shown)))
            _brackets(ax, boxes, values, [test for test in tests if not test.significant], is_full=of_muscles)
            ax.set_ylabel(f"{_TITLES[measure]} (% of cycle)")
        for ax in axes if of_muscles else ():
            ax.set_ylim(max(each.get_ylim() for each in axes))
        yield Drawing(name, caption, figure)


def _boxes(ax: Axes, names: Sequence[str], values: list[Floats], room: int) -> None:
    ax.boxplot(
        values,
        positions=range(len(names)),
        widths=0.55,
        showmeans=True,
        patch_artist=True,
        boxprops={"facecolor": "#d5e8f3", "edgecolor": BLUE},
        medianprops={"color": BLUE, "linewidth": 1.5},
        meanprops={"marker": "D", "markersize": 3, "markerfacecolor": RED, "markeredgecolor": RED},
        flierprops={"markersize": 3, "markeredgecolor": GREY},
    )
    label_ticks(ax, names, room)


def _brackets(ax: Axes, names: Sequence[str], values: list[Floats], alike: list[Test], is_full: bool) -> None:
    """A panel that `is_full` shows the whole cycle, and any other only as much as its boxes need."""
    top = max((float(each.max()) for each in values if len(each)), default=100)
    ceiling = 100.0 if is_full else max(20.0, min(100.0, 10 * np.ceil(top / 10)))
    step = ceiling / 16
    levels: list[int] = []
    if len(alike) > _MAX_BRACKETS:
        remark(ax, f"{len(alike)} pairs do not differ: see the tests")
        alike = []
    for left, right in sorted(sorted((names.index(test.first), names.index(test.second))) for test in alike):
        # Each bracket takes the lowest level whose last one ends before it.
        level = next((index for index, end in enumerate(levels) if end <= left), len(levels))
        levels[level : level + 1] = [right]
        height = top + step * (level + 1)
        x, y = [left + 0.05] * 2 + [right - 0.05] * 2, [height - step / 3, height, height, height - step / 3]
        ax.plot(x, y, color="black", linewidth=0.8)
    ax.set_ylim(-ceiling / 30, max(ceiling * 1.03, top + step * (len(levels) + 0.5)))
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= ceiling])


def _cycles(comparison: Comparison) -> Iterator[Drawing]:
    """With one subject the band is the SD of their trials, and otherwise that of the subjects."""
    is_alone = len({cycle.subject for cycle in comparison.cycles} - {None}) == 1
    cycles = [cycle for cycle in comparison.cycles if (cycle.subject is not None) == is_alone]
    conditions = list(dict.fromkeys(cycle.condition for cycle in cycles))
    kinds = sorted({(cycle.muscle, cycle.unit) for cycle in cycles}, key=lambda k: (comparison.muscles.index(k[0]), k))
    for name, shown in pages("cycles", kinds):
        figure, axes = panels([muscle for muscle, _ in shown], 2, 1.7, "Cycle (%)")
        lines = {}
        for ax, (muscle, unit) in zip(axes, shown, strict=True):
            for cycle in (cycle for cycle in cycles if (cycle.muscle, cycle.unit) == (muscle, unit)):
                average, colour = cycle.average, COLOURS[conditions.index(cycle.condition) % len(COLOURS)]
                percent = np.linspace(0, 100, len(average.mean))
                lines[cycle.condition] = draw_band(ax, percent, average.mean, average.sd, colour)
            ax.set(xlim=(0, 100), ylim=(0, None), ylabel=labelled("Envelope", unit))
        if conditions != [None]:
            figure.legend(lines.values(), [short(str(key), 18) for key in lines], loc="outside upper center", ncols=5)
        yield Drawing(
            name, f"The envelope's average cycle, ± 1 SD of the {'trials' if is_alone else 'subjects'}.", figure
        )
