"""Joins the current source to the current session, and replaces either when that is needed."""

import logging

from emgrt.daemon.links import DeviceLink, Link, ReplayLink
from emgrt.daemon.markers import Mark
from emgrt.daemon.plan import Plan
from emgrt.daemon.replays import Replay
from emgrt.daemon.session import Session
from emgrt.daemon.worker import Worker
from emgrt.people.store import Person
from emgrt.wire.publisher import Publisher
from firmware_bridge.device import Follow, Run

log = logging.getLogger(__name__)


class Acquisition:
    def __init__(self, plan: Plan, person: Person, publisher: Publisher, control: str, worker: Worker) -> None:
        self.has_ended = False
        self._publisher, self._control, self._worker = publisher, control, worker
        self.session = Session(plan, person, publisher, control)
        self.link = self._new_link(plan)

    def apply(self, plan: Plan) -> int:
        """Return the first sample that the new plan affects."""
        old = self.session.plan
        # The streams differ if the device has corrected its guess since the session began.
        if plan.source is old.source and plan.stream == old.stream:
            self.session.retune(plan)
        else:
            self.link.close()
            self._new_session(plan)
            self.link = self._new_link(plan)
        return self.session.count

    def wear(self, person: Person, plan: Plan | None = None) -> None:
        """`plan` has their sensitivities. Another person's rest is learned anew, and no motor moves meanwhile."""
        is_other = person.key != self.session.person.key
        if is_other:
            self.session.recalibrate()
        self.session.wear(person)
        if plan:
            self.apply(plan)

    def stop(self) -> None:
        self.session.stop("end")
        self.link.close()

    def opened(self) -> None:
        plan = self.session.plan
        if plan.source.stream == plan.stream:
            if plan.stream.is_guess:  # It was right, but some checks have waited for it.
                self.session.retune(Plan.make(plan.config, plan.source, plan.own_sensitivity))
        else:
            self._new_session(Plan.make(plan.config, plan.source, plan.own_sensitivity))
        self.session.opened()

    def feed(self, runs: list[Run], now: float) -> None:
        self.session.feed(runs, now)

    def follow(self, follow: Follow, poller: int, until: float) -> float | None:
        return self.session.follow(follow, poller, until)

    def mark(self, mark: Mark) -> None:
        self.session.mark(mark)

    def stall(self, message: str) -> None:
        self.session.stall(message)

    def ended(self) -> None:
        self.has_ended = True

    def _new_session(self, plan: Plan) -> None:
        old = self.session
        if old.count or not old.plan.stream.is_guess:  # To a subscriber, a corrected guess is no end of a stream.
            old.stop("reset")
        log.info("New session: %s", plan)
        self.session = Session(plan, old.person, self._publisher, self._control)
        self.session.hold(old.held_until)

    def _new_link(self, plan: Plan) -> Link:
        if isinstance(plan.source, Replay):
            return ReplayLink(plan.source, plan.config, self, lambda: self._publisher.joined)
        return DeviceLink(plan.source, plan.config.source, self, self._worker)
