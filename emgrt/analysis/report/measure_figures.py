"""A figure for each measure of a study: every case, and the mean of each condition."""

import itertools
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from emgrt.analysis.methods.differences import mean_interval
from emgrt.analysis.pipeline.effects import Effects
from emgrt.analysis.pipeline.observations import TITLES, Variable
from emgrt.analysis.report.drawing import BLUE, RED, Drawing, label_ticks, labelled, pages, panels

_MAX_CONDITIONS = 40
_BOXED = ("latency", "gravity")  # Their trials have box plots.
_AXES = {"envelope_peak": "Peak", "rms": "RMS", "mdf": "MDF", "fatigue": "MDF slope", "count": "Activations"}


def draw(effects: Effects) -> Iterator[Drawing]:
    design = effects.design
    if not 1 < len(design.conditions) <= _MAX_CONDITIONS:
        return
    columns = 3 if len(design.conditions) <= 4 else 2 if len(design.conditions) <= 12 else 1
    dots = "trials" if design.counts_trials else "subjects' means" + ", joined within a subject" * any(design.is_within)
    for measure, title in TITLES.items():
        variables = [each for each in effects.variables if each.measure == measure]
        if all(each in effects.constant for each in variables) or (design.counts_trials and measure in _BOXED):
            continue
        for name, shown in pages(f"means-{measure}", variables, 3 * columns):
            figure, axes = panels([each.muscle for each in shown], columns, 1.9)
            for ax, variable in zip(axes, shown, strict=True):
                _panel(ax, effects, variable)
                label_ticks(ax, [", ".join(levels) for levels in design.conditions], 90 // min(columns, len(shown)))
            caption = (
                f"{title}, by {' and '.join(design.factors)}. Dots are {dots}, and bars the mean with its 95 % CI."
            )
            yield Drawing(name, caption, figure)


def _panel(ax: Axes, effects: Effects, variable: Variable) -> None:
    conditions, cases = effects.design.conditions, effects.cells[variable].values()
    for own in cases if any(effects.design.is_within) else ():
        points = [(place, own[levels]) for place, levels in enumerate(conditions) if levels in own]
        for (left, low), (right, high) in itertools.pairwise(points):
            if sum(a != b for a, b in zip(conditions[left], conditions[right], strict=True)) == 1:
                ax.plot([left, right], [low, high], color="#bbbbbb", linewidth=0.5, zorder=1)
    means = []
    for place, levels in enumerate(conditions):
        if len(values := effects.values(variable, levels)):
            ax.plot(np.full(len(values), place), values, ".", color=BLUE, markersize=4, alpha=0.7)
            means.append((place + 0.17, values.mean(), *mean_interval(values)))
    places, middles, lows, highs = np.transpose(means)
    ax.vlines(places, lows, highs, RED)
    ax.plot(places, middles, "D", color=RED, markersize=3)
    quantity = _AXES.get(variable.measure, variable.measure.capitalize())
    is_bare = variable.measure in ("count", "coactivation")
    ax.set(xlim=(-0.5, len(conditions) - 0.4), ylabel=quantity if is_bare else labelled(quantity, variable.unit, 20))
