"""Ten seconds that tell whether a calibration still fits, once the electrodes are on again."""

from collections.abc import Sequence

import msgspec
import numpy as np

from emgrt.calibrate.prompting import Prompt, Show, held_take, muscles_of
from emgrt.core.calibration import BadTake, Calibration
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.requests import ask_daemon

_WEAKEST, _STRONGEST = 0.6, 1.5  # A brief maximum varies this much from day to day.
_RESTING = 0.07  # Under the usual `off`, with room for noise.
_SWAPPED = 1.5


class Finding(msgspec.Struct):
    name: str
    rest: float  # As efforts, by the calibration.
    most: float
    fits: bool
    verdict: str


def check(endpoint: str | Endpoint, names: Sequence[str], show: Show) -> list[Finding]:
    """One or two muscles contract in turn. More do so together, to keep it short."""
    status = ask_daemon(endpoint, "status")
    if not status["calibration"]:
        reason = status.get("set_aside")
        cause = f"The calibration is set aside, since {reason}." if reason else "There is no calibration to check."
        raise BadTake(f"{cause} Calibrate first.")
    ranges = Calibration.parse(status["calibration"]).muscles
    if missing := [name for name in muscles_of(status, names) if name not in ranges and names]:
        raise BadTake(f"{missing[0]} is not calibrated. Calibrate first.")
    names = [name for name in muscles_of(status, names) if name in ranges]
    groups = [[name] for name in names] if len(names) <= 2 else [names]

    def effort(name: str, envelope: float) -> float:
        return ranges[name]._unclipped(envelope)

    findings = []
    with held_take(endpoint, status, show, "check") as take:
        resting = take.follow(Prompt("Relax completely", 3.5, margin=0.9), names)
        for group in groups:
            task = f"CONTRACT {', '.join(group)} as hard as you can"
            seen = take.follow(Prompt(task, 2.5, 0.4, dict.fromkeys(group, 1.0)), names)
            take.follow(Prompt("Relax", 0.75), names)
            most = {name: effort(name, float(np.percentile(seen[name], 60))) for name in names}
            for name in group:
                others = {other: most[other] for other in names if other not in group}
                findings.append(_judged(name, effort(name, float(np.median(resting[name]))), most[name], others))
                if name in take.clipped:
                    findings[-1].fits, findings[-1].verdict = False, f"{name} clipped. Lower the gain, and calibrate."
    return findings


def _judged(name: str, rest: float, most: float, others: dict[str, float]) -> Finding:
    reached = f"{name} reached {max(most, 0):.0%} of its calibrated maximum"
    if stronger := [other for other, each in others.items() if each > max(_SWAPPED * most, 0.3) and most < _WEAKEST]:
        verdict = f"{stronger[0]} rose more than {name} did. Their electrodes may be swapped."
    elif rest > _RESTING:
        verdict = f"{name} shows {rest:.0%} effort at rest. Check its electrodes, or calibrate again."
    elif not _WEAKEST <= most <= _STRONGEST:
        verdict = f"{reached}. Check its electrodes, or calibrate again."
    else:
        return Finding(name, rest, most, True, f"{reached}, and fits.")
    return Finding(name, rest, most, False, verdict)
