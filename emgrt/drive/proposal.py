"""Prompts a person for a minute, and proposes a fitting that the real scheme shows they can work."""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgrt.calibrate.prompting import Prompt, Show, held_take, muscles_of
from emgrt.config.drive import DriveSettings
from emgrt.config.fitting import Fitting
from emgrt.core.calibration import BadTake, Calibration, Crosstalk, MuscleRange
from emgrt.drive.hand import Hand
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields
from emgrt.wire.requests import ask_daemon

Efforts = NDArray[np.float64]  # A row for each 10 ms, with the closer's and the opener's.

TRIES = 3

_TICK = 0.01
_GENTLE, _FIRM = 0.2, 0.6
_JOINTS = ("first", "second")
_NAMES = {"co_contraction": "co-contraction", "double_pulse": "double pulse", "quick_start": "quick start"}


class Proposal(msgspec.Struct):
    settings: Fields  # Every key of two-site control, so that none of an earlier fitting stays.
    remarks: list[str]
    person: str | None = None  # Who made the attempts.


class Attempts(msgspec.Struct):
    """Each runs from its prompt to the end of the rest that follows."""

    rest: Efforts
    gentle: list[Efforts]  # The closer's, then the opener's.
    firm: list[Efforts]
    switches: dict[str, list[Efforts]]


def propose(endpoint: str | Endpoint, channels: Sequence[str], show: Show) -> Proposal:
    """`channels` are the closer and the opener. By default they are the fitting's, or the first two."""
    status = ask_daemon(endpoint, "status")
    fitted = (status.get("fitting") or {}).get("channels") or ()
    names = muscles_of(status, channels or (fitted if len(fitted) == 2 and set(fitted) <= set(status["names"]) else ()))
    if len(names) < 2 or (channels and len(names) > 2):
        raise BadTake("Two-site control takes two muscles: one that closes, and one that opens.")
    calibration, names = Calibration.parse(status["calibration"] or {"muscles": {}}), names[:2]
    if missing := [name for name in names if name not in calibration.muscles]:
        raise BadTake(f"{missing[0]} is not calibrated. Calibrate first.")
    proposal = proposal_from(names, _attempts(endpoint, status, names, calibration, show))
    return msgspec.structs.replace(proposal, person=status.get("person"))


def _attempts(endpoint: str | Endpoint, status: Fields, names: list[str], ranges: Calibration, show: Show) -> Attempts:
    crosstalk, (closer, opener) = Crosstalk(ranges, names, (0, 1)), names
    muscles = [ranges.muscles[name] for name in names]
    steps = [
        *(Prompt(f"CONTRACT {name} gently, starting slowly", 2.5, 0, {name: _GENTLE}, "slow") for name in names),
        *(Prompt(f"CONTRACT {name} firmly, starting slowly", 2.5, 0, {name: _FIRM}, "slow") for name in names),
        *[Prompt("BOTH at once, briefly", 1.3, 0, dict.fromkeys(names, _FIRM), "pulse")] * TRIES,
        *[Prompt(f"PULSE {opener} twice, quickly", 1.8, 0, {opener: _FIRM}, "double_pulse")] * TRIES,
        *(Prompt(f"CONTRACT {name} as suddenly as you can", 1.3, 0, {name: 0.8}, "quick") for name in (*names, closer)),
    ]

    def efforts(step: Prompt) -> Efforts:
        seen = take.follow(step, names)
        rows = np.column_stack([seen[name] for name in names]).tolist()
        return np.array([crosstalk.removed([*map(MuscleRange.effort, muscles, row)], row) for row in rows])

    with held_take(endpoint, status, show, "begin") as take:
        rest, made = efforts(Prompt("Relax completely", 4, 1)), []
        efforts(Prompt(f"Relax. Next: {_lowered(steps[0])}", 2.5, 0))
        for step, coming in zip(steps, [*steps[1:], None], strict=True):
            text = "Relax. That was all" if coming is None else f"Relax. Next: {_lowered(coming)}"
            made.append(np.vstack([efforts(step), efforts(Prompt(text, 1.6 if coming == step else 2.3, 0))]))
    switches = {name: made[4 + TRIES * place :][:TRIES] for place, name in enumerate(_NAMES)}
    return Attempts(rest, made[:2], made[2:4], switches)


def _lowered(step: Prompt) -> str:
    first, _, rest = step.instruction.partition(" ")
    return f"{first.lower()} {rest}"


def proposal_from(names: list[str], attempts: Attempts) -> Proposal:
    off, full, curve = {}, {}, {}
    for own, name in enumerate(names):
        gentle, firm = (float(np.median(_held(each[own])[:, own])) for each in (attempts.gentle, attempts.firm))
        resting = float(np.percentile(attempts.rest[:, own], 99))
        # What the other's firm contraction leaves in it must not move anything once that lets go.
        stray = float(np.percentile(_held(attempts.firm[1 - own])[:, own], 90))
        off[name] = round(max(0.04, 2 * resting, min(1.2 * stray, 0.6 * gentle), 0.35 * min(gentle, firm / 2)), 2)
        if firm < 2 * off[name]:
            reached = f"{name} reached only {firm:.0%} of its maximum, and rests at up to {resting:.0%}."
            raise BadTake(f"{reached} Check its electrodes, and calibrate again.")
        full[name] = round(min(max(0.9 * firm, off[name] + 0.1), 1), 2)
        # The gentle effort then gives a fifth of full speed.
        share = min(max((gentle - off[name]) / (full[name] - off[name]), 0.05), 0.9)
        curve[name] = round(min(max(float(np.log(0.2) / np.log(share)), 0.7), 2), 1)
    settings: Fields = {key: None for key in Fitting.__struct_fields__ if key != "movements"}
    settings |= {
        "scheme": "proportional",
        "channels": names,
        "off": off,
        "full": full,
        "curve": curve,
        "switch": "none",
    }
    errors = {wins: _wrong_way(settings | {"wins": wins}, attempts) for wins in ("strongest", "first")}
    settings["wins"] = min(errors, key=errors.__getitem__)
    switch, remarks = _switch(settings, attempts)
    return Proposal(settings | switch, remarks)


def _switch(settings: Fields, attempts: Attempts) -> tuple[Fields, list[str]]:
    """The first that this person made every time, and never by accident."""
    remarks, chosen = [], None
    for switch, tries in attempts.switches.items():
        plain = [
            *attempts.gentle,
            *attempts.firm,
            *(attempts.switches["quick_start"] if switch != "quick_start" else ()),
        ]
        scores: list[tuple[int, int, int, Fields]] = []
        for values in _candidates(switch, settings, attempts):
            made, accidents = (sum(_played(settings | values, each)[0] for each in some) for some in (tries, plain))
            scores.append((accidents, -made, len(scores), values))
        accidents, missed, _, values = min(scores)
        remarks.append(
            f"The {_NAMES[switch]} worked {-missed} of {len(tries)} times"
            + ", and also by accident" * (accidents > 0)
            + "."
        )
        chosen = chosen or (values if (accidents, -missed) == (0, len(tries)) else None)
    if chosen is None:
        remarks.append("So the proposal is to hold open, which takes no timing, and to return after 3 s of rest.")
    return chosen or {"switch": "hold_open", "return_after": 3.0}, remarks


def _candidates(switch: str, settings: Fields, attempts: Attempts) -> list[Fields]:
    """Times run from the usual one to the most lenient."""
    tries, names, off = attempts.switches[switch], settings["channels"], settings["off"]
    if switch == "double_pulse":
        return [{"switch": switch, "switch_time": seconds} for seconds in (0.4, 0.5, 0.6)]
    if switch == "co_contraction":
        weakest = np.min([np.percentile(each, 90, axis=0) for each in tries], axis=0)
        on = {name: round(max(off[name], 0.45 * float(weakest[own])), 2) for own, name in enumerate(names)}
        return [{"switch": switch, "on": on, "switch_time": seconds} for seconds in (0.15, 0.25, 0.35)]
    peaks = [min(float(each[:, own].max()) for each in tries[own::2]) for own in (0, 1)]
    strong = {name: round(max(off[name] + 0.05, 0.6 * peaks[own]), 2) for own, name in enumerate(names)}
    return [{"switch": switch, "strong": strong, "switch_time": seconds} for seconds in (0.15, 0.2)]


def _wrong_way(settings: Fields, attempts: Attempts) -> int:
    """Count the ticks in which a plain contraction would move the other way."""
    plain = [(own, each[own]) for each in (attempts.gentle, attempts.firm) for own in (0, 1)]
    return sum(int(np.sum(_played(settings, each)[1] * (1 - 2 * own) < 0)) for own, each in plain)


def _played(values: Fields, efforts: Efforts) -> tuple[bool, NDArray[np.float64]]:
    """Return whether the joint changed, and the speed at each tick."""
    rig = DriveSettings(joints={joint: {} for joint in _JOINTS}, max_on=600)
    hand = Hand(rig, [False, False])
    hand.connect(Fitting().changed(values).over(rig), values["channels"], (0, 1), None)
    has_switched, speeds = False, []
    for tick, row in enumerate(efforts.tolist()):
        hand.senses.take_level([True, True], row, ())  # A held daemon tells no activity, so the thresholds decide.
        hand.step(tick * _TICK)
        has_switched |= hand.grip == _JOINTS[1]
        speeds.append(sum(hand.values))
    return has_switched, np.array(speeds)


def _held(efforts: Efforts) -> Efforts:
    """The last second of a slow contraction's prompt."""
    return efforts[150:250]
