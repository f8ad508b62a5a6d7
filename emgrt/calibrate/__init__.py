"""Guides a person through rest and three maximal efforts, and gives the result to the daemon."""

from collections.abc import Sequence

import msgspec

from emgrt.calibrate.prompting import Prompt, Show, held_take, muscles_of
from emgrt.core.calibration import MuscleRange, judge
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.requests import ask_daemon, change_daemon

EFFORTS = 3


def calibrate(endpoint: str | Endpoint, names: Sequence[str], together: bool, show: Show) -> dict[str, MuscleRange]:
    """Calibrate the named channels, or all. Others keep their values, and so do all if this raises BadTake."""
    status = ask_daemon(endpoint, "status")
    names = muscles_of(status, names)
    muscles = {}
    with held_take(endpoint, status, show, "calibrate") as take:
        take.follow(Prompt("Get ready to relax", 3), names)
        resting = take.follow(Prompt("Relax completely", 5, margin=0), names)
        for group in [names] if together else [[name] for name in names]:
            efforts = []
            for number in range(1, EFFORTS + 1):
                task = f"{', '.join(group)} as hard as you can ({number} of {EFFORTS})"
                take.follow(Prompt(f"Relax. Next, contract {task}", 3), group)
                efforts.append(take.follow(Prompt(f"CONTRACT {task}", 3, margin=0.5), group))
            for name in group:
                muscles[name] = judge(name, resting[name], [each[name] for each in efforts], name in take.clipped)
        take.follow(Prompt("Relax. That was all", 2), names)
        old = (status["calibration"] or {}).get("muscles", {})
        kept = {name: values for name, values in old.items() if name in status["names"]}
        change_daemon(endpoint, "calibration", {"values": {"muscles": kept | msgspec.to_builtins(muscles)}})
    return muscles
