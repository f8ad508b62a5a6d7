"""Reports as text."""

from emgrt.classify.learning.limbs import LimbComparison
from emgrt.classify.learning.training import Report, Selected
from emgrt.classify.score import Score

NO_SCORE = "no score can be given, as no class has a second trial to test on."


def training(report: Report) -> str:
    left_out = f" ({len(report.rejected)} more left out)" if report.rejected else ""
    lines = [f"{report.trials} trials{left_out}, method {report.method}, {report.features} features"]
    for name, result in report.label_sets.items():
        lines += ["", *(_score(name, result.score) if result.score else [f"{name}: {NO_SCORE}"])]
        lines += [f"  {each}" for each in result.confused]
        if result.r2:
            lines.append(f"  R squared of the effort: {', '.join(f'{k} {v:.2f}' for k, v in result.r2.items())}")
        if report.method == "published":
            lines.append(f"  Final model: C {result.c:g}, gamma {result.gamma:g}")
        if result.selection:
            lines += _selection(result.selection)
    return "\n".join(lines)


def comparison(result: LimbComparison) -> str:
    lines = ["Affected against healthy, in standard deviations (g), with the affected limb's left and right swapped"]
    for movement in result.movements:
        largest = ", ".join(f"{d.feature}{'*' * d.depends_on_placement} {d.g:+.2f}" for d in movement.largest)
        lines.append(f"  {' '.join(movement.labels.values())}: median |g| {movement.median_g:.2f}; largest {largest}")
    if not result.normalised:
        lines.append("  * depends on where the electrodes sit. Give --mvc to normalise it.")
    for name, decoding in result.label_sets.items():
        lines += ["", *_score(f"{name}, healthy", decoding.healthy), *_score(f"{name}, affected", decoding.affected)]
        lines.append(f"{name}: deficit {decoding.deficit:.1f} points")
    worst = max(result.label_sets, key=lambda name: result.label_sets[name].deficit)
    if result.label_sets[worst].deficit > 0:
        lines += ["", f"The largest deficit is in {worst}."]
    lines += ["", "These are research measures to follow over time. They have no normal range, and are no diagnosis."]
    return "\n".join(lines)


def headline(score: Score) -> str:
    return f"accuracy {100 * score.accuracy:.1f} % (SD {100 * score.sd:.1f}), baseline {100 * score.baseline:.1f} %"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f} %"


def _score(name: str, score: Score) -> list[str]:
    windows = "" if score.window_accuracy is None else f"; per window {100 * score.window_accuracy:.1f} %"
    rows = [["class", "trials", "recall", *score.classes]]
    for label, trials, recall, counts in zip(score.classes, score.trials, score.recall, score.confusion, strict=True):
        rows.append([label, str(trials), percent(recall), *map(str, counts)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    grid = ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    return [f"{name}: {headline(score)}{windows}; {score.folds} {'grouped ' * score.grouped}folds", *grid]


def _selection(selected: Selected) -> list[str]:
    drops = [f"    without {name}: {value:.1f}" for name, value in selected.dropped]
    return [f"  AIC with all features: {selected.full_aic:.1f}", *drops, f"  Kept: {', '.join(selected.kept)}"]
