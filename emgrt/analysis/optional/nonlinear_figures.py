"""The figures of `--nonlinear`."""

from collections.abc import Iterator, Sequence

import numpy as np

from emgrt.analysis.methods.attractor import ORDERS
from emgrt.analysis.optional.base import Fields
from emgrt.analysis.optional.epochs import mean
from emgrt.analysis.report.drawing import BLUE, COLOURS, GREY, Drawing, label_ticks, pages, panels, short

_MEASURES = {"sample_entropy": "Sample entropy", "correlation_dimension": "D2", "lyapunov_exponent": "Lyapunov (1/s)"}
_MAX_GROUPS = 10  # More names would overlap.


def draw(found: Fields, dimensions: Sequence[int]) -> Iterator[Drawing]:
    for name, muscles in pages("nonlinear", [each for each in found["muscles"] if each["epochs"]], len(COLOURS)):
        figure, axes = panels([*_MEASURES.values(), "D2 by embedding", "Dq", "Embedding spectrum"], 3, 2.0)
        by_dimension, by_order, spectrum = axes[3:]
        for muscle, colour in zip(muscles, COLOURS, strict=False):
            rows = muscle["by_epoch"]
            style: Fields = {
                "markersize": 4 if len(rows) < 100 else 1.5,
                "rasterized": len(rows) > 1000,
                "color": colour,
            }
            for ax, key in zip(axes, _MEASURES, strict=False):
                ax.plot([row["start"] for row in rows], [row[key] for row in rows], ".", **style)
                ax.set_xlabel("Time (s)")
            by_dimension.plot(dimensions, muscle["d2"], ".-", color=colour, label=short(muscle["name"], 18))
            by_order.plot(ORDERS, muscle["dq"], ".-", color=colour)
            shares = np.maximum(muscle["embedding_spectrum"], 1e-4)
            spectrum.plot(np.arange(len(shares)) + 1, shares, ".-", color=colour)
        by_dimension.plot(dimensions, dimensions, "--", color=GREY, linewidth=0.8)
        by_dimension.set(xlabel="Embedding dimension", xticks=dimensions[::2])
        by_order.set(xlabel="q", xticks=ORDERS[::4])
        spectrum.set(xlabel="Component", ylabel="Variance (%)", yscale="log", xticks=dimensions[::2])
        spectrum.yaxis.set_major_formatter("{x:g}")
        spectrum.minorticks_off()
        figure.legend(loc="outside upper center", ncols=len(COLOURS))
        caption = (
            f"Above, each epoch's nonlinear measures in {found['dimension']} dimensions. Below, the correlation "
            "dimension D2 as the embedding grows (dashed: endless white noise), the generalised dimensions, and "
            "the eigenvalues of the embedded signal."
        )
        yield Drawing(name, caption, figure)


def draw_study(rows: list[Fields], groups: dict[int, str]) -> Iterator[Drawing]:
    cases: dict[str, dict[tuple[str, str], list[Fields]]] = {}
    for row in (row for row in rows if row["epochs"]):
        cases.setdefault(row["name"], {}).setdefault((groups[row["trial"]], row["subject"]), []).append(row)
    names = list(dict.fromkeys(groups.values()))
    for name, muscles in pages("nonlinear-groups", list(cases), 4):
        figure, axes = panels([muscle if not k else "" for muscle in muscles for k in range(3)], 3, 1.7)
        for ax, (muscle, key) in zip(axes, ((muscle, key) for muscle in muscles for key in _MEASURES), strict=True):
            places = [names.index(group) for group, _ in cases[muscle]]
            ax.plot(places, [mean(row[key] for row in own) for own in cases[muscle].values()], ".", color=BLUE)
            ax.set(ylabel=_MEASURES[key], xlim=(-0.5, len(names) - 0.5), xticks=[])
            if len(names) <= _MAX_GROUPS:
                label_ticks(ax, names, 28)
        yield Drawing(name, "Nonlinear measures. Each dot is the mean of one subject's trials.", figure)
