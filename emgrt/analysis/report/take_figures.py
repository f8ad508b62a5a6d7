"""The figures of one recording."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgrt.analysis.methods.arrays import Span
from emgrt.analysis.methods.trends import sigmoid
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import ChannelResult, TakeResult, Trace
from emgrt.analysis.report import drawing
from emgrt.analysis.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, Drawing, labelled, pages, panels, remark
from emgrt.text import counted

_Panel = Callable[[Axes, ChannelResult, TakeResult], None]

_TIME = "Time (s)"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def draw(take: TakeResult, plan: AnalysisPlan) -> Iterator[Drawing]:
    signal = f"signal, denoised ({plan.denoise})," if plan.denoise else "signal"
    for name, channels in pages("trace", take.channels):
        caption = f"The filtered {signal} and its envelope. Activations are shaded."
        yield Drawing(name, caption, _stacked(take, channels, _overview))
    yield from details(take, "detail", "Close up")
    if recruited := [muscle for muscle in take.muscles if muscle.order]:
        yield Drawing("recruitment", "Each muscle's first activation, earliest first.", _recruitment(recruited))
    grids: list[tuple[str, bool, _Panel, str, str]] = [
        ("psd", plan.band(take.rate) is not None, _psd, "Frequency (Hz)", "Power spectral density."),
        ("histogram", True, _histogram, "", "The distribution of amplitudes."),
        (
            "fatigue",
            plan.band(take.rate) is not None,
            _fatigue,
            _TIME,
            "Median frequency, with its least-squares line.",
        ),
        ("cycles", plan.cycles is not None, _cycle, "Cycle (%)", "The envelope's average cycle, ± 1 SD."),
        ("ramp", plan.ramp, _ramp, _TIME, "RMS, with its sigmoid."),
    ]
    for kind, is_wanted, panel, x_label, caption in grids:
        for name, muscles in pages(kind, take.muscles if is_wanted else []):
            figure, axes = panels([muscle.name for muscle in muscles], 2, 1.7, x_label)
            for ax, muscle in zip(axes, muscles, strict=True):
                if muscle.measures.statistics.sd > 0:
                    panel(ax, muscle, take)
                else:
                    ax.set(xticks=[], yticks=[])
                    remark(ax, "no signal")
            yield Drawing(name, caption, figure)


def details(take: TakeResult, kind: str, lead: str) -> Iterator[Drawing]:
    for name, channels in pages(kind, take.channels):
        caption = f"{lead}: the rectified signal and its envelope, with onsets (solid) and offsets (dashed)."
        yield Drawing(name, caption, _stacked(take, channels, _detail))


def _stacked(take: TakeResult, channels: Sequence[ChannelResult], panel: _Panel) -> Figure:
    figure, axes = panels([channel.name for channel in channels], 1, 1.0, _TIME)
    for ax, channel in zip(axes, channels, strict=True):
        panel(ax, channel, take)
        ax.tick_params(labelbottom=ax is axes[-1])
    figure.align_ylabels()
    return figure


def _overview(ax: Axes, channel: ChannelResult, take: TakeResult) -> None:
    assert channel.curves
    _trace(ax, channel.curves.overview, 1.0)
    ax.set(xlim=(take.start, take.end), ylabel=labelled("Value" if channel.aux else "EMG", channel.unit, 11))
    bars = [(start, end - start) for start, end in _merged(channel, (take.end - take.start) / 2000)]
    shade: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": ORANGE, "linewidth": 0, "zorder": 0}
    for height, alpha in ((1, 0.2), (0.09, 1)):  # The solid strip still shows where the trace hides the shade.
        ax.broken_barh(bars, (0, height), alpha=alpha, **shade)
    ax.margins(y=0.14)
    count = len(channel.activations)
    remark(ax, "aux" if channel.aux else counted(count, "activation"))


def _merged(channel: ChannelResult, gap: float) -> list[Span]:
    """Join activations that lie closer than a figure can show."""
    spans: list[Span] = []
    for each in channel.activations:
        start = spans.pop()[0] if spans and each.burst.onset - spans[-1][1] < gap else each.burst.onset
        spans.append((start, each.burst.offset))
    return spans


def _detail(ax: Axes, channel: ChannelResult, take: TakeResult) -> None:
    assert channel.curves
    trace = channel.curves.detail
    _trace(ax, trace, channel.scale)
    start, end = trace.times[0], trace.times[-1]
    for edge, colour, style in (("onset", GREEN, "solid"), ("offset", RED, "dashed")):
        times = [time for each in channel.activations if start <= (time := getattr(each.burst, edge)) <= end]
        ax.vlines(times, 0, 1, colors=colour, linestyles=style, linewidth=1, transform=ax.get_xaxis_transform())  # type: ignore[arg-type]
    ax.set(xlim=(start, end), ylabel=labelled("Value" if channel.aux else "|EMG|", channel.scaled_unit, 11))


def _trace(ax: Axes, trace: Trace, scale: float) -> None:
    ax.fill_between(trace.times, trace.low * scale, trace.high * scale, color="#999999", linewidth=0.3)
    ax.plot(trace.times, trace.envelope * scale, color=BLUE, linewidth=0.8 if np.ptp(trace.times) < 120 else 0.4)


def _recruitment(muscles: list[ChannelResult]) -> Figure:
    muscles = sorted(muscles, key=lambda muscle: muscle.order or 0)
    bursts = [muscle.activations[0].burst for muscle in muscles]
    figure = Figure((drawing.WIDTH, 0.8 + 0.22 * len(muscles)), layout="constrained")
    ax, rows = figure.add_subplot(), range(len(muscles))
    bars = ax.barh(rows, [b.offset - b.onset for b in bursts], 0.6, [b.onset for b in bursts], color=BLUE)
    ax.bar_label(bars, [f"onset +{1000 * (b.onset - bursts[0].onset):.0f} ms" for b in bursts], padding=3, color=GREY)
    ax.set_yticks(rows, [drawing.short(muscle.name, 30) for muscle in muscles])
    ax.use_sticky_edges = False
    ax.margins(x=0.25)
    ax.set(xlabel=_TIME, ylim=(len(muscles) - 0.4, -0.6))
    ax.set_xlim(left=max(0, (ax.get_xlim()[0] + 3 * bursts[0].onset) / 4))
    return figure


def _psd(ax: Axes, muscle: ChannelResult, take: TakeResult) -> None:
    assert muscle.curves
    (f, density), features = muscle.curves.psd, muscle.measures.spectrum
    top = float(density.max(initial=0))
    power = 3 * math.floor(math.log10(top) / 3) if top > 0 else 0  # In volts, each tick would have ten zeros.
    factor = f"10{str(power).translate(_SUPERSCRIPTS)}\xa0" if power else ""
    ax.plot(f, density / 10.0**power, color=BLUE)
    ax.set(xlim=(0, min(take.rate / 2, max(500, 4 * features.mnf))), ylim=(0, None))
    ax.set_ylabel(f"PSD\n({factor}{drawing.short(muscle.unit, 8) or 'a.u.'}²/Hz)")
    if math.isnan(features.mdf):
        remark(ax, "no signal")
        return
    marks = [ax.axvline(features.mdf, color=RED, linewidth=1), ax.axvline(features.mnf, color=GREEN, linestyle="--")]
    labels = [f"Median {features.mdf:.0f} Hz", f"Mean {features.mnf:.0f} Hz"]
    ax.legend(marks, labels, loc="upper right", frameon=True, edgecolor="none")  # A wide spectrum runs behind it.


def _histogram(ax: Axes, muscle: ChannelResult, take: TakeResult) -> None:
    assert muscle.curves
    counts, edges = muscle.curves.histogram
    ax.set(xlabel=labelled("EMG", muscle.unit, 40), ylabel="Samples")
    if counts.any():
        ax.stairs(counts, edges, fill=True, color=BLUE, baseline=0.5)
        ax.set(yscale="log", ylim=(0.5, max(10, 2 * counts.max())))  # Rest would dwarf all else on a linear axis.
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.minorticks_off()


def _fatigue(ax: Axes, muscle: ChannelResult, take: TakeResult) -> None:
    assert muscle.fatigue
    times, line = muscle.fatigue.times, muscle.fatigue.slopes["mdf"]
    drawing.draw_points(ax, times, muscle.fatigue.values["mdf"])
    ax.set(xlim=(take.start, take.end), ylabel="MDF (Hz)")
    if math.isnan(line.slope):
        remark(ax, f"under three {muscle.fatigue.by}s")
        return
    ends = times[[0, -1]]
    ax.plot(ends, line.intercept + line.slope * (ends - take.start), color=RED)
    remark(ax, f"by {muscle.fatigue.by}: {line.slope:.2g} Hz/s, r = {line.r:.2f}")


def _cycle(ax: Axes, muscle: ChannelResult, take: TakeResult) -> None:
    assert muscle.cycle
    cycle = muscle.cycle
    drawing.draw_band(
        ax, np.linspace(0, 100, len(cycle.mean)), cycle.mean * muscle.scale, cycle.sd * muscle.scale, BLUE
    )
    ax.set(xlim=(0, 100), ylim=(0, None), ylabel=labelled("Envelope", muscle.scaled_unit))
    remark(ax, f"{cycle.count} cycles")


def _ramp(ax: Axes, muscle: ChannelResult, take: TakeResult) -> None:
    assert muscle.ramp and muscle.ramp_points
    (times, rms), ramp = muscle.ramp_points, muscle.ramp
    drawing.draw_points(ax, times, rms)
    smooth = np.linspace(take.start, take.end, 400)
    ax.plot(smooth, sigmoid(smooth, ramp.a1, ramp.a2, ramp.x0, ramp.dx), color=RED)
    ax.set(xlim=(take.start, take.end), ylim=(0, None), ylabel=labelled("RMS", muscle.unit))
    remark(ax, "no fit" if math.isnan(ramp.r2) else f"x0 = {ramp.x0:.1f} s, dx = {ramp.dx:.2g} s, r² = {ramp.r2:.2f}")
