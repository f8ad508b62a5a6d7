"""The figures of `--tremor`."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from emgrt.analysis.methods.tremor import CROSSINGS, LEVELS
from emgrt.analysis.optional.base import Fields
from emgrt.analysis.report.drawing import COLOURS, GREY, Drawing, label_ticks, pages, panels, short

_MARKERS = "os^Dv<>P"
_MAX_NAMED = 30


def draw(found: Fields) -> Iterator[Drawing]:
    sensors = {each["name"]: each for each in found["accelerometers"] if each["epochs"]}
    for name, muscles in pages("tremor", [each for each in found["muscles"] if each["crossings"]], len(COLOURS)):
        colours = {muscle["name"]: colour for muscle, colour in zip(muscles, COLOURS, strict=False)}
        links = [each for each in found["coherence"] if each["name"] in colours and each["with"] in sensors]
        figure, axes = panels(["Histogram", "Crossing rate", *["Acceleration", "Coherence"] * bool(links)], 2, 2.0)
        for muscle in muscles:
            colour = colours[muscle["name"]]
            axes[0].stairs(muscle["histogram"], LEVELS, color=colour)
            axes[1].plot(LEVELS, muscle["crossings"], color=colour, label=short(muscle["name"], 18))
        axes[1].axhline(CROSSINGS, color=GREY, linestyle="--", linewidth=0.8)
        axes[0].set(xlabel="EMG (share of its peak)", ylabel="Samples (%)", xticks=LEVELS[::50])
        axes[1].set(xlabel="Level (share of the peak)", ylabel="Crossings a second", xticks=LEVELS[::50])
        figure.legend(loc="outside upper center", ncols=len(COLOURS))
        caption = "Tremor. Recurring bursts make both curves of the EMG narrow; cr is taken at the dashed line."
        if links:
            _motion(axes[2], axes[3], links, sensors, colours)
            caption += " Below, the acceleration's spectrum, and its coherence with each muscle above chance (dashed)."
        yield Drawing(name, caption, figure)


def _motion(left: Axes, right: Axes, links: list[Fields], sensors: dict[str, Fields], colours: dict[str, str]) -> None:
    for name in dict.fromkeys(link["with"] for link in links):
        sensor, link = sensors[name], next(link for link in links if link["with"] == name)
        label = f"{short(name, 22)} ({short(sensor['unit'], 8) or 'a.u.'})"
        left.plot(sensor["frequencies"], sensor["density"], color=colours[link["name"]], label=label)
    for link in (link for link in links if link["values"]):
        right.plot(link["frequencies"], link["values"], color=colours[link["name"]])
        right.axhline(link["threshold"], color=GREY, linestyle="--", linewidth=0.8)
    left.set(xlabel="Frequency (Hz)", ylabel="Power (unit²/Hz)")
    left.legend(loc="upper right")
    right.set(xlabel="Frequency (Hz)", ylabel="Squared coherence", ylim=(0, 1))


def draw_study(placed: Fields) -> Iterator[Drawing]:
    people, reference = placed["subjects"], placed["reference"]
    if not people:
        return
    groups = list(dict.fromkeys(each["group"] for each in people))
    colours = {group: COLOURS[place % len(COLOURS)] for place, group in enumerate(groups)}
    figure, axes = panels(["Principal components", *["Distance from the reference group"] * bool(reference)], 2, 3.0)
    for each in people:
        marker = _MARKERS[(each.get("cluster", 1) - 1) % len(_MARKERS)]
        axes[0].plot(each["pc1"], each["pc2"], marker, color=colours[each["group"]], markersize=4)
        if len(people) <= _MAX_NAMED:
            at = (each["pc1"], each["pc2"])
            axes[0].annotate(short(each["subject"], 10), at, (3, 3), textcoords="offset points", size=6, color=GREY)
    axes[0].set(xlabel=f"PC1 ({placed['shares'][0]:.0f} %)", ylabel=f"PC2 ({placed['shares'][1]:.0f} %)")
    if len(groups) > 1:
        patches = [axes[0].fill([], [], color=colour)[0] for colour in colours.values()]
        figure.legend(patches, [short(group, 18) for group in groups], loc="outside upper center", ncols=5)
    caption = "People by their tremor features. Colours are groups, and shapes are the clusters of k-means."
    if reference:
        _distances(axes[1], people, colours)
        caption += f" Distances are from the centre of {reference['group']}, and a line joins one person's."
    yield Drawing("tremor-subjects", caption, figure)


def _distances(ax: Axes, people: list[Fields], colours: dict[str, str]) -> None:
    groups = list(colours)
    for subject in dict.fromkeys(each["subject"] for each in people):
        own = sorted((groups.index(each["group"]), each["distance"]) for each in people if each["subject"] == subject)
        ax.plot([place for place, _ in own], [distance for _, distance in own], color=GREY, linewidth=0.5)
        for place, distance in own:
            ax.plot(place, distance, "o", color=colours[groups[place]], markersize=4)
    label_ticks(ax, groups, 45)
    ax.set(ylabel="Distance (SD)", xlim=(-0.5, len(groups) - 0.5), ylim=(0, None))
