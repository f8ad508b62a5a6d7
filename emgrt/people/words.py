"""Says what a person has, and whose settings are in use, in the same words on every screen."""

import time

from emgrt.text import counted
from emgrt.wire.messages import Fields

_UNITS = (("day", 86400), ("hour", 3600), ("minute", 60))


def ago(then: float | None, now: float | None = None) -> str:
    seconds = -1 if then is None else (time.time() if now is None else now) - then + 60
    if seconds < 0:  # A Pi has no clock of its own.
        return "at an unknown time"
    unit, count = next(((unit, int((seconds - 60) // size)) for unit, size in _UNITS if seconds - 60 >= size), ("", 0))
    return f"{counted(count, unit)} ago" if count else "just now"


def whose(status: Fields) -> str:
    """`status` is the daemon's."""
    name = status.get("person") or "Nobody is chosen"
    if reason := status.get("set_aside"):
        return f"{name}. The calibration is set aside, since {reason}."
    return f"{name}. " + (f"Calibrated {age}." if (age := calibration_age(status)) else "Not calibrated.")


def calibration_age(status: Fields) -> str | None:
    """By the daemon's clock, which also dated it."""
    calibration = status.get("calibration")
    return ago(calibration.get("time"), status.get("time")) if calibration else None


def setting(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{muscle or 'others'} {setting(each)}" for muscle, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(setting, value))
    return "usual" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def belongings(person: Fields) -> str:
    has = {
        "a calibration": person["calibration"],
        "sensitivities": person["sensitivity"],
        "a fitting": person["fitted"],
    }
    has |= {counted(len(person["models"]), "model"): person["models"]}
    has |= {counted(person["results"], "result"): person["results"]}
    *most, last = [words for words in has if has[words]] or ["nothing but the name"]
    return f"{', '.join(most)} and {last}" if most else last


def removal(person: Fields, is_for_good: bool) -> str:
    lines = [f"{'Erased' if is_for_good else 'Removed'} {person['name']}, with {belongings(person)}."]
    lines += ["Nobody is chosen now."] * person["chosen"]
    return " ".join([*lines, "No take is deleted: their takes stay where they were recorded, and still name them."])


def undoing(person: Fields, is_redo: bool) -> str:
    name = person["name"] or "nobody"
    if person["part"] == "removed":
        return f"{name} is {'removed' if person['removed'] else 'back'}."
    change = f"the change to the {person['part']} of {name}"
    return f"Redid {change}." if is_redo else f"Undid {change}, made {ago(person['when'])}."
