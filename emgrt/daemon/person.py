"""The daemon's requests about who wears the rig: their choice, calibration, sensitivities and fitting."""

import time
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from emgrt.config.drive import OTHERS, DriveSettings
from emgrt.config.fitting import Fitting
from emgrt.config.loader import Loader
from emgrt.core.calibration import Calibration
from emgrt.daemon.acquisition import Acquisition
from emgrt.daemon.plan import Plan
from emgrt.daemon.worker import Worker
from emgrt.errors import ConfigError, suggest
from emgrt.people import requests
from emgrt.people.profile import Part
from emgrt.people.store import NOBODY, Person, Store
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError
from emgrt.wire.server import Operation, Reply


class _CalibrationRequest(msgspec.Struct):
    values: dict[str, Any] | None = None
    hold: Annotated[float, Meta(ge=0, le=60)] | None = None


class _Choice(msgspec.Struct):
    name: str | None


class _FitRequest(msgspec.Struct):
    settings: dict[str, Any]
    save: bool = True


class PersonOperations:
    """`stored` is the chosen person as on the disk. Only the worker changes it."""

    def __init__(self, acquisition: Acquisition, load: Loader, store: Store, worker: Worker) -> None:
        self.stored = acquisition.session.person
        self._acquisition, self._load, self._store, self._worker = acquisition, load, store, worker
        self._desk = requests.Desk(store)
        self.table = {
            "calibration": Operation(_CalibrationRequest, self._calibration, changes=True),
            "person": Operation(_Choice, self._choose, changes=True),
            "fit": Operation(_FitRequest, self._fit, changes=True),
            requests.OP: Operation(requests.Request, self._people, changes=True),
        }

    @property
    def is_chosen(self) -> bool:
        return self.stored.key != NOBODY

    def keep(self, part: Part, value: object) -> None:
        self.stored = self._store.change(self.stored, part, value)

    def _calibration(self, arguments: _CalibrationRequest, reply: Reply) -> None:
        if arguments.values is None and arguments.hold is None:
            raise RequestError("bad_request", "Give `values`, `hold` or both.")
        plan = self._acquisition.session.plan

        def prepare() -> None:
            if arguments.values is not None:
                self.keep("calibration", _completed(Calibration.parse(arguments.values), plan))

        def apply(_: None) -> Fields:
            if arguments.values is not None:
                self._wear(calibration=self.stored.profile.calibration)
            session = self._acquisition.session
            if arguments.hold is not None:
                session.hold(arguments.hold and time.monotonic() + arguments.hold)
            return {"sample": session.count}

        self._worker.change(prepare, apply, reply)

    def _fit(self, arguments: _FitRequest, reply: Reply) -> None:
        plan, current = self._acquisition.session.plan, self._acquisition.session.person.profile.fitting

        def prepare() -> Fitting:
            fitting = current.changed(arguments.settings)
            _check_order(fitting.over(plan.config.drive))
            if not plan.stream.is_guess:
                _check_names(fitting.muscles - current.muscles, plan.muscles)
            if arguments.save:
                self.keep("fitting", fitting)
            return fitting

        def apply(fitting: Fitting) -> Fields:
            self._wear(fitting=fitting)
            return {"sample": self._acquisition.session.count, "fitting": fitting}

        self._worker.change(prepare, apply, reply)

    def _choose(self, arguments: _Choice, reply: Reply) -> None:
        def answer(result: Fields | RequestError) -> None:
            reply(result if isinstance(result, RequestError) else {"sample": self._acquisition.session.count})

        self._people(requests.Request("use", arguments.name), answer)

    def _people(self, request: requests.Request, reply: Reply) -> None:
        current = self._acquisition.session.plan

        def prepare() -> tuple[Fields, bool, Plan | None]:
            before = self.stored
            if request.action in ("list", "show", "get"):
                return self._desk.answer(request), False, None
            if request.action in ("add", "put"):  # A slip in the configuration file must not cost a result.
                answer, self.stored = self._desk.answer(request), self._store.chosen()
                return answer, self.stored != before, None
            # Made first, since it can fail, and then nothing may have changed.
            detect = msgspec.structs.replace(current.config.detect, sensitivity=self._load().detect.sensitivity)
            config = msgspec.structs.replace(current.config, detect=detect)
            answer, self.stored = self._desk.answer(request), self._store.chosen()
            own, has_changed = self.stored.profile.sensitivity, self.stored != before
            if (self.stored.key, own) == (before.key, before.profile.sensitivity):
                return answer, has_changed, None
            return answer, True, Plan.make(config, current.source, detect.sensitivity if own is None else own)

        def apply(outcome: tuple[Fields, bool, Plan | None]) -> Fields:
            answer, has_changed, plan = outcome
            if has_changed:
                self._acquisition.wear(self.stored, plan)
            return answer

        self._worker.change(prepare, apply, reply)

    def _wear(self, **parts: Any) -> None:
        key, profile = self._acquisition.session.person
        self._acquisition.wear(Person(key, msgspec.structs.replace(profile, **parts)))


def _check_names(names: set[str], known: list[str], kind: str = "muscle") -> None:
    for name in sorted(names - set(known)):
        raise ConfigError(f"There is no {kind} {name[:80]!r}. {suggest(name[:80], known)}")


def _check_order(settings: DriveSettings) -> None:
    """Refuse the likeliest slip before it stops a motor. Only a driver can check all, since it has the scheme."""
    off, full = (
        each if isinstance(each, dict) else {OTHERS: each} for each in (settings.off, settings.own.get("full"))
    )
    for muscle in off.keys() | full.keys() if settings.scheme == "proportional" else ():
        low, high = off.get(muscle) or off.get(OTHERS) or 0.1, full.get(muscle) or full.get(OTHERS) or 0.8
        if low >= high:
            raise ConfigError(
                f"off would be {low:g} and full {high:g}{muscle and f' for {muscle}'}. Keep off below full."
            )


def _completed(calibration: Calibration, plan: Plan) -> Calibration:
    _check_names(set(calibration.muscles), plan.names, "channel")
    if objection := plan.objection_to(calibration):
        raise ConfigError(f"The calibration does not fit, since {objection}. Calibrate again.")
    inputs = {name: plan.inputs[name] for name in calibration.muscles}
    now = calibration.time or time.time()
    times = {name: calibration.times.get(name, now) for name in calibration.muscles if calibration.times}
    when = min(times.values(), default=now)
    return msgspec.structs.replace(calibration, conditions=plan.conditions, inputs=inputs, time=when, times=times)
