"""Confusion plots."""

import io
import math
import warnings

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgrt.classify.learning.report import headline, percent
from emgrt.classify.score import Score

_LONGEST_NAME = 24
_MOST_ANNOTATED = 25


def confusion(scores: dict[str, Score], kind: str) -> bytes:
    """Return a figure with a panel for each score. `kind` is png, pdf or svg."""
    columns = min(2, len(scores))
    rows = math.ceil(len(scores) / columns)
    side = min(14.0, 3.0 + 0.35 * max(len(score.classes) for score in scores.values()))
    output = io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(((side + 0.8) * columns, side * rows), layout="constrained")
        for number, (name, score) in enumerate(scores.items(), 1):
            _panel(figure.add_subplot(rows, columns, number), name, score)
        figure.savefig(output, format=kind, dpi=110)
    return output.getvalue()


def _panel(axes: Axes, name: str, score: Score) -> None:
    counts = np.array(score.confusion)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    names = [label if len(label) <= _LONGEST_NAME else label[: _LONGEST_NAME - 1] + "…" for label in score.classes]
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set_title(f"{name}\n{headline(score)}", fontsize=10)
    axes.set_xticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")
    recalls = [f"{label} ({percent(recall)})" for label, recall in zip(names, score.recall, strict=True)]
    axes.set_yticks(range(len(names)), recalls)
    axes.set(xlabel="Predicted", ylabel="True (recall)")
    for row, column in np.argwhere(counts) if len(names) <= _MOST_ANNOTATED else []:
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(column, row, str(counts[row, column]), ha="center", va="center", color=colour)
