"""Analyses that run only when asked for. Each is a module here, which is imported only then.

To add one, subclass `base.Analysis`, list it in `KINDS`, and give `emgrt analyze` a flag of its name.
"""

import pkgutil
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from emgrt.analysis.optional.base import Analysis
    from emgrt.analysis.pipeline.plan import AnalysisPlan


class Kind(NamedTuple):
    """`tables` and `figures` are all that it may write, so that --force can clear them away and nothing else.

    `options` are those of `emgrt analyze` that only it reads, besides its flag.
    """

    place: str
    tables: tuple[str, ...]
    figures: tuple[str, ...]
    options: tuple[str, ...] = ()


KINDS: dict[str, Kind] = {
    "nonlinear": Kind(
        "nonlinear:Nonlinear", ("nonlinear", "nonlinear_epochs", "nonlinear_curves"), ("nonlinear", "nonlinear-groups")
    ),
    "tremor": Kind(
        "tremor:Tremor",
        (
            *("tremor_muscles", "tremor_accelerometers", "tremor_coherence", "tremor_sides"),
            *("tremor_subjects", "tremor_validation", "tremor_loadings"),
        ),
        ("tremor", "tremor-subjects"),
        ("accelerometer", "reference_group"),
    ),
    "motor_units": Kind(
        "units:MotorUnits",
        ("motor_units", "motor_unit_firings", "motor_unit_summary", "motor_unit_subjects"),
        ("motor-units",),
    ),
}


def chosen(plan: "AnalysisPlan") -> "dict[str, Analysis]":
    return {
        name: pkgutil.resolve_name(f"{__name__}.{kind.place}")(plan)
        for name, kind in KINDS.items()
        if plan.optional.get(name)
    }
