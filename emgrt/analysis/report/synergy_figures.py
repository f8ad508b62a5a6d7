"""The figures of muscle synergies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emgrt.analysis.methods.synergies import ENOUGH
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.synergies import SynergySet
from emgrt.analysis.report.drawing import COLOURS, GREY, Drawing, draw_band, label_ticks, pages, panels, short


def draw(sets: list[SynergySet], plan: AnalysisPlan) -> Iterator[Drawing]:
    if not sets:
        return
    conditions = list(dict.fromkeys(each.condition for each in sets))
    groups = [[each for each in sets if each.condition == condition] for condition in conditions]
    spread = " Bars and lines are means, dots are subjects, and bands are ± 1 SD." * (len(sets) > len(groups))
    for name, shown in pages("synergies", range(len(sets[0].fit.weights)), 5):
        titles = [f"Synergy {index + 1}: {part}" for index in shown for part in ("weights", "activation")]
        figure, axes = panels(titles, 2, 1.55)
        for index, left, right in zip(shown, axes[::2], axes[1::2], strict=True):
            _weights(left, groups, index)
            lines = [_activation(right, group, index, place) for place, group in enumerate(groups)]
            label_ticks(left, sets[0].muscles, 45)
            left.tick_params(labelbottom=index == shown[-1])
        axes[-1].set_xlabel("Cycle (%)" if plan.cycles else "Interval (%)")
        if len(conditions) > 1:
            figure.legend(lines, [short(str(each), 18) for each in conditions], loc="outside upper center", ncols=5)
        yield Drawing(name, f"Each synergy's muscles, and its average activation.{spread}", figure)
    figure, (ax,) = panels([""], 1, 2.2, "Number of synergies")
    for place, group in enumerate(groups):
        for each in group:
            ax.plot(range(1, len(each.vafs) + 1), each.vafs, ".-", color=_colour(place), linewidth=0.7)
    ax.axhline(ENOUGH, color=GREY, linestyle="--", linewidth=0.8)
    ax.set(xticks=range(1, max(len(each.vafs) for each in sets) + 1), ylabel="Variance accounted for (%)")
    whose = ", for each subject and condition" * (len(sets) > 1)
    yield Drawing("synergies-vaf", f"The variance that each number of synergies accounts for{whose}.", figure)


def _colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def _weights(ax: Axes, groups: list[list[SynergySet]], index: int) -> None:
    width = 0.8 / len(groups)
    for place, group in enumerate(groups):
        weights = np.array([each.fit.weights[index] for each in group])
        x = np.arange(weights.shape[1]) - 0.4 + width * (place + 0.5)
        ax.bar(x, weights.mean(axis=0), width, color=_colour(place))
        if len(group) > 1:
            ax.plot(np.tile(x, len(group)), weights.ravel(), ".", color="black", markersize=1.2)
    ax.set(ylim=(0, 1.05), ylabel="Weight")


def _activation(ax: Axes, group: list[SynergySet], index: int, place: int) -> Any:
    percent = np.linspace(0, 100, max(len(each.profiles) for each in group))
    curves = np.array([np.interp(percent, np.linspace(0, 100, len(s.profiles)), s.profiles[:, index]) for s in group])
    sd = curves.std(axis=0, ddof=1) if len(group) > 1 else 0 * percent
    line = draw_band(ax, percent, curves.mean(axis=0), sd, _colour(place))
    ax.set(xlim=(0, 100), ylim=(0, max(1.05, 1.05 * np.nanmax(curves))), ylabel="Of peak")
    return line
