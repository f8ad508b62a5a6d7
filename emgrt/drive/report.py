"""Tells subscribers, the log and systemd what the driver is doing."""

import logging

from emgrt.drive.driver import Driver
from emgrt.runtime.notify import Notifier
from emgrt.text import printable
from emgrt.wire.messages import UNCONFIRMED, Fields
from emgrt.wire.publisher import Publisher
from emgrt.wire.structs import DriveMessage

log = logging.getLogger(__name__)

_MESSAGE_SECONDS, _WATCHDOG_SECONDS = 0.1, 0.5


class Reporter:
    def __init__(self, driver: Driver, publisher: Publisher, notifier: Notifier, control: str) -> None:
        self.due = 0.0
        self.driver, self._publisher, self._notifier, self._control = driver, publisher, notifier, control
        self._published: Fields = {}
        self._watchdog_due = 0.0
        self._logged: set[str | None] = set()

    def fields(self) -> Fields:
        driver, readings = self.driver, self.driver.readings
        return {
            "state": driver.state,
            "cause": driver.cause,
            "confirmed": driver.is_confirmed,
            "outputs": [_rounded(value) for value in driver.outputs],
            "max_outputs": driver.hand.caps,
            "servos": list(driver.hand.is_servo),
            "positions": [_rounded(each.position) for each in readings],
            "currents": [_rounded(each.current) for each in readings],
            "touches": [_rounded(each.touch) for each in readings],
            "joints": driver.hand.names,
            "muscles": driver.interlock.muscles,
            "grip": driver.hand.grip,
            "selected": driver.hand.selected,
            "person": driver.interlock.person,
            "fitting": driver.hand.fitting,
            "control": self._control,
        }

    def step(self, now: float) -> None:
        fields = self.fields()
        is_due = now >= self.due
        if is_due or self._publisher.newly_wants("drive") or fields != self._published:
            self._publisher.read_wall_clock()
            self._publisher.send(DriveMessage(sample=self.driver.interlock.sample, mono=now, **fields))
            if fields["confirmed"] is False and self._published.get("confirmed") is not False:
                log.error("%s", UNCONFIRMED)
            self._log(fields["state"], fields["cause"])
            self._published = fields
        if is_due:
            self.due = max(self.due + _MESSAGE_SECONDS, now + _MESSAGE_SECONDS / 2)
        if now >= self._watchdog_due:
            self._watchdog_due = now + _WATCHDOG_SECONDS
            summary = ": ".join(filter(None, (fields["state"], fields["cause"])))
            self._notifier.send("WATCHDOG=1", f"STATUS={printable(summary)}")

    def _log(self, state: str, cause: str | None) -> None:
        """Each cause once for each wait, since a poor link can go to and fro between two."""
        if state != self._published.get("state"):
            self._logged.clear()
        if cause not in self._logged and state != "latched":
            self._logged.add(cause)
            log.info("%s", f"Not armed. {cause}" if cause else "Armed")


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4) + 0.0  # Adding 0.0 turns -0.0 into it.
