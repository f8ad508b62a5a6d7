"""Guides a person through rest and three maximal efforts, and gives the result to the daemon."""

from collections.abc import Sequence

from emgrt.calibrate.crosstalk import measure, rescaled
from emgrt.calibrate.prompting import Prompt, Show, held_take, muscles_of
from emgrt.core.calibration import Calibration, judge
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.requests import ask_daemon, change_daemon

EFFORTS = 3


def calibrate(endpoint: str | Endpoint, names: Sequence[str], together: bool, show: Show) -> Calibration:
    """Calibrate the named channels, or all. Return their values.

    Others keep theirs, and so do all if this raises BadTake.
    """
    status = ask_daemon(endpoint, "status")
    names = muscles_of(status, names)
    old = Calibration.parse(status["calibration"] or {"muscles": {}})
    muscles, hardest = {}, {}
    with held_take(endpoint, status, show, "calibrate") as take:
        take.follow(Prompt("Get ready to relax", 3), names)
        resting = take.follow(Prompt("Relax completely", 5, margin=0), names)
        for group in [names] if together else [[name] for name in names]:
            efforts = []
            for number in range(1, EFFORTS + 1):
                task = f"{', '.join(group)} as hard as you can ({number} of {EFFORTS})"
                take.follow(Prompt(f"Relax. Next, contract {task}", 3), group)
                efforts.append(take.follow(Prompt(f"CONTRACT {task}", 3, 0.5, dict.fromkeys(group, 1.0)), group))
            for name in group:
                muscles[name] = judge(name, resting[name], [each[name] for each in efforts], name in take.clipped)
            if len(group) == 1:
                hardest[group[0]] = efforts
        take.follow(Prompt("Relax. That was all", 2), names)
        every = {name: values for name, values in old.muscles.items() if name in status["names"]} | muscles
        crosstalk = rescaled(old, every, set(muscles)) | {name: measure(name, hardest[name], every) for name in hardest}
        values = {"muscles": every, "crosstalk": {name: shares for name, shares in crosstalk.items() if shares}}
        kept = {name: old.times.get(name, old.time) for name in every if name not in muscles and old.time}
        change_daemon(endpoint, "calibration", {"values": values | {"times": kept}})
    return Calibration(muscles=muscles, crosstalk=crosstalk)
