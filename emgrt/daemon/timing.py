"""The faults that the sample clock shows: a link that is late, and a rate that is not the stated one."""

from emgrt.daemon.clock import SampleClock, rate_clash
from emgrt.daemon.faults import ADVICE, Faults
from emgrt.daemon.plan import Plan

_LATE, _LATE_FOR = 0.08, 1.5


def judge_timing(plan: Plan, clock: SampleClock, faults: Faults, now: float) -> None:
    if plan.stream.is_live:
        if not (spell := clock.spell):
            faults.end("late", None)
        elif spell.late > _LATE and now - spell.began > _LATE_FOR and not faults.is_open("late", None):
            faults.begin("late", None, f"{plan.config.source} {ADVICE['late']}")
    if plan.stream.is_rate_stated:
        is_open = faults.is_open("rate", None)
        if not (clash := rate_clash(plan.stream, clock.measured_rate, is_open)):
            faults.end("rate", None)
        elif not is_open:
            faults.begin("rate", None, f"{plan.config.source} {clash}")
