"""Whose muscles a session reads, and the calibration that holds for them."""

import logging

from emgrt.daemon.plan import Plan
from emgrt.people.store import Person
from emgrt.people.words import whose

log = logging.getLogger(__name__)


class Wearing:
    """`calibration` is None if the person has none, or if it is `set_aside` for not fitting the plan."""

    def __init__(self, person: Person, plan: Plan, before: "Wearing | None") -> None:
        stored = person.profile.calibration
        self.set_aside = plan.objection_to(stored) if stored else None
        self.calibration = None if self.set_aside else stored
        muscles = self.calibration.muscles if self.calibration else {}
        self._muscles = [muscles.get(name) for name in plan.names]
        self.rests = [muscle.rest if muscle else None for muscle in self._muscles]
        # A log is read by more people than a profile, so it gets no name.
        facts = {"person": person.key and "A person is chosen", "set_aside": self.set_aside}
        self._said: str = whose(facts | {"calibration": stored and {"time": stored.time}})
        if (stored or person.key) and not (before and before._said == self._said):
            log.log(logging.WARNING if self.set_aside else logging.INFO, "%s", self._said)

    def efforts(self, envelope: list[float], valid: list[bool]) -> list[float | None]:
        if not self.calibration:
            return [None] * len(valid)
        channels = zip(self._muscles, envelope, valid, strict=True)
        return [muscle.effort(value) if muscle and is_valid else None for muscle, value, is_valid in channels]
