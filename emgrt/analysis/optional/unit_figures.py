"""A figure for each muscle that has motor units: their waves, their clusters and their firings."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgrt.analysis.methods.arrays import Floats
from emgrt.analysis.optional.base import Fields
from emgrt.analysis.report.drawing import COLOURS, WIDTH, Drawing, labelled, pages, short

_RASTER_SECONDS = 10.0
_STYLES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"))  # For when the colours run out.


def draw(found: Fields) -> Iterator[Drawing]:
    muscles = [pair for pair in zip(found["muscles"], found["_clusters"], strict=True) if pair[0]["units"]]
    for name, ((muscle, clusters),) in pages("motor-units", muscles, 1):
        units = muscle["units"]
        figure = Figure((WIDTH, 3.8 + 0.16 * len(units)), layout="constrained")
        axes = figure.subplot_mosaic("wc;rr", height_ratios=(2.4, 0.4 + 0.16 * len(units)))
        figure.suptitle(short(muscle["name"], 72), fontweight="bold", fontsize=8, x=0.01, ha="left")
        for place, (unit, points) in enumerate(zip(units, clusters, strict=True)):
            colour, (line, marker) = COLOURS[place % len(COLOURS)], _STYLES[place // len(COLOURS)]
            time = 1000 * (np.arange(len(unit["mean_wave"])) - len(unit["mean_wave"]) // 2) / found["_rate"]
            axes["w"].plot(time, unit["mean_wave"], line, color=colour, label=f"Unit {place + 1}")
            axes["c"].plot(*np.transpose(points), marker, color=colour, markersize=1.5)
        reach = min(1000 * max(unit["duration"] for unit in units), time[-1])
        axes["w"].set(xlim=(-reach, reach), xlabel="Time (ms)", ylabel=labelled("Mean wave", muscle["unit"]))
        axes["c"].set(xlabel="First principal component", ylabel="Second", xticks=[], yticks=[])
        figure.legend(loc="outside lower center", ncols=7)
        _raster(axes["r"], [np.array(unit["firing_times"]) for unit in units])
        caption = (
            f"The motor units of {muscle['name']}: their mean waves; their potentials, with the other units' taken "
            f"away; and up to {_RASTER_SECONDS:g} s of their firings."
        )
        yield Drawing(name, caption, figure)


def _raster(ax: Axes, trains: list[Floats]) -> None:
    """Show the stretch with the most firings."""
    times = np.sort(np.concatenate(trains))
    start = times[(np.searchsorted(times, times + _RASTER_SECONDS) - np.arange(len(times))).argmax()]
    for place, train in enumerate(trains):
        shown = train[(train >= start) & (train <= start + _RASTER_SECONDS)]
        ax.vlines(shown, place + 0.6, place + 1.4, color=COLOURS[place % len(COLOURS)], linewidth=0.7)
    ax.set(yticks=range(1, len(trains) + 1), ylim=(len(trains) + 0.6, 0.4), ylabel="Unit", xlabel="Time (s)")
