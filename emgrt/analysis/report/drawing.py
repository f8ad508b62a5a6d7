"""What all figures share: a style, a grid of panels, and saving."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgrt.analysis.methods.arrays import Floats

T = TypeVar("T")

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9")
BLUE, RED, GREEN, ORANGE = COLOURS[:4]
GREY = "#555555"
WIDTH = 7.2  # Inches: two columns of a journal.
PANELS = 8

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.labelsize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "savefig.dpi": 300,
    "svg.fonttype": "none",  # Text stays editable.
    "svg.hashsalt": "emgrt",
    "text.parse_math": False,  # A name with dollar signs is no formula.
}


class Drawing(NamedTuple):
    name: str
    caption: str
    figure: Figure


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The viewer's fonts draw an SVG's text.
        yield


def pages(name: str, items: Sequence[T], size: int = PANELS) -> Iterator[tuple[str, Sequence[T]]]:
    """Split what would not be legible in one figure into `name`, `name-2` and so on."""
    for page, first in enumerate(range(0, len(items), size), 1):
        yield name if page == 1 else f"{name}-{page}", items[first : first + size]


def panels(titles: Sequence[str], columns: int, height: float, x_label: str = "") -> tuple[Figure, list[Axes]]:
    """`height` is each row's, in inches."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Figure((WIDTH, max(2.4, rows * height + 0.5)), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for index, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        ax.set_title(short(title, 72 // columns), fontweight="bold", pad=3 if columns == 1 else 13)
        if index >= len(axes) - columns:
            ax.set_xlabel(x_label)
    return figure, axes


def short(name: str, width: int) -> str:
    """Cut out the middle, for names tend to differ at an end, as in left and right."""
    tail = (width - 1) // 2
    return name if len(name) <= width else f"{name[: width - 1 - tail]}…{name[-tail:]}"


def labelled(quantity: str, unit: str, width: int = 16) -> str:
    return textwrap.fill(f"{quantity} ({short(unit, 14) or 'a.u.'})".replace("% ", "%\xa0"), width)


def label_ticks(ax: Axes, names: Sequence[str], room: int) -> None:
    """`room` is the number of characters that fit side by side under the panel."""
    labels = [short(name, 22) for name in names]
    is_tight = (max(map(len, labels)) + 1) * len(labels) > room
    ax.set_xticks(range(len(names)), labels, rotation=40 * is_tight, ha="right" if is_tight else "center")


def remark(ax: Axes, words: str) -> None:
    """Write above the panel's right corner. In a grid, that is a line below its title."""
    ax.annotate(words, (1, 1), (0, 3), "axes fraction", "offset points", ha="right", color=GREY)


def draw_points(ax: Axes, x: Floats, y: Floats) -> None:
    """Thousands of points go in as a picture, which keeps an SVG small."""
    ax.plot(x, y, ".", color=BLUE, markersize=4 if len(x) < 100 else 1.5, rasterized=len(x) > 1000)


def draw_band(ax: Axes, x: Floats, mean: Floats, sd: Floats, colour: str) -> Any:
    ax.fill_between(x, mean - sd, mean + sd, color=colour, alpha=0.2, linewidth=0)
    return ax.plot(x, mean, color=colour)[0]


def as_svg(drawing: Drawing, stamp: str) -> bytes:
    buffer = io.BytesIO()
    drawing.figure.savefig(
        buffer, format="svg", metadata={"Title": drawing.caption, "Description": stamp, "Date": None}
    )
    return buffer.getvalue()
