"""The daemon's requests, as docs/wire.md lists them."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta

from emgrt.config.loader import Loader
from emgrt.config.schema import Changes, nest
from emgrt.config.source import SourceSettings
from emgrt.config.state import StateFolder
from emgrt.core.calibration import Calibration
from emgrt.daemon.acquisition import Acquisition
from emgrt.daemon.plan import Plan
from emgrt.daemon.worker import Worker
from emgrt.errors import ConfigError, EmgrtError, suggest
from emgrt.text import user_path
from emgrt.wire.messages import MAX_LABEL, Fields
from emgrt.wire.requests import RequestError
from emgrt.wire.server import NoArguments, Operation, Reply
from emgrt.wire.structs import Count

log = logging.getLogger(__name__)

T = TypeVar("T")


class _MarkRequest(msgspec.Struct):
    label: Annotated[str, Meta(min_length=1, max_length=MAX_LABEL)]


class _Fetch(msgspec.Struct):
    sample: Count = 0
    count: Count | None = None


class _Set(msgspec.Struct):
    settings: dict[str, Any]
    save: bool = False


class _CalibrationRequest(msgspec.Struct):
    values: dict[str, Any] | None = None
    hold: Annotated[float, Meta(ge=0, le=60)] | None = None


class Operations:
    """Changes are prepared on `worker`. The loop takes no further one while that is busy."""

    def __init__(self, acquisition: Acquisition, load: Loader, folder: StateFolder, worker: Worker) -> None:
        self._acquisition, self._load, self._folder, self._worker = acquisition, load, folder, worker
        self.table = {
            "status": Operation(NoArguments, self._status),
            "mark": Operation(_MarkRequest, self._mark),
            "fetch": Operation(_Fetch, self._fetch),
            "set": Operation(_Set, self._set, changes=True),
            "recalibrate": Operation(NoArguments, self._recalibrate, changes=True),
            "calibration": Operation(_CalibrationRequest, self._calibration, changes=True),
        }

    def reload(self) -> None:
        """Take the [detect] settings anew, or keep the old ones if those are bad."""
        current = self._acquisition.session.plan

        def prepare() -> Plan:
            config = self._load()
            self._folder.log_saved_settings()
            if (config.source, config.daemon) != (current.config.source, current.config.daemon):
                log.warning("Changes to [source] and [daemon] take effect only after a restart.")
            return Plan.make(msgspec.structs.replace(current.config, detect=config.detect), current.source)

        def report(result: Fields | RequestError) -> None:
            if isinstance(result, RequestError):
                log.error("The old settings stay. %s", result)
            else:
                log.info("Reloaded [detect], from sample %d", result["sample"])

        self._in_two_steps(prepare, lambda plan: {"sample": self._acquisition.apply(plan)}, report)

    def _status(self, _: NoArguments, reply: Reply) -> None:
        reply(self._acquisition.session.status())

    def _mark(self, arguments: _MarkRequest, reply: Reply) -> None:
        reply(self._acquisition.session.mark(arguments.label, "request"))

    def _fetch(self, arguments: _Fetch, reply: Reply) -> None:
        reply(self._acquisition.session.fetch(arguments.sample, arguments.count))

    def _recalibrate(self, _: NoArguments, reply: Reply) -> None:
        self._acquisition.session.recalibrate()
        reply({"sample": self._acquisition.session.count})

    def _set(self, arguments: _Set, reply: Reply) -> None:
        current = self._acquisition.session.plan

        def prepare() -> Plan:
            changes = nest(arguments.settings)
            if fixed := changes.keys() - {"source", "detect"}:
                raise ConfigError(f"[{fixed.pop()}] cannot change while running. Edit the configuration, and restart.")
            plan = Plan.make(current.config.changed(changes), None if "source" in changes else current.source)
            if arguments.save:
                if changes.get("source", {}).keys() & {"kind", "path"}:
                    changes["source"] |= _lasting_place(plan.config.source)
                self._check_next_start(changes, plan)
                self._folder.save_settings(changes)
            return plan

        def apply(plan: Plan) -> Fields:
            log.info("Set %s", arguments.settings)
            return {"sample": self._acquisition.apply(plan)}

        self._in_two_steps(prepare, apply, reply)

    def _check_next_start(self, changes: Changes, plan: Plan) -> None:
        """Earlier changes that were not saved will be gone by then."""
        try:
            config = self._load(changes)
            Plan.make(config, plan.source if config.source == plan.config.source else None)
        except ConfigError as error:
            raise ConfigError(f"Saved alone, this would fail the next start. {error} Save those together.") from None

    def _calibration(self, arguments: _CalibrationRequest, reply: Reply) -> None:
        if arguments.values is None and arguments.hold is None:
            raise RequestError("bad_request", "Give `values`, `hold` or both.")
        plan = self._acquisition.session.plan

        def prepare() -> Calibration | None:
            if arguments.values is None:
                return None
            calibration = _fitted(Calibration.parse(arguments.values), plan)
            self._folder.save_calibration(calibration)
            return calibration

        def apply(calibration: Calibration | None) -> Fields:
            session = self._acquisition.session
            if calibration is not None:
                session.calibrate(calibration)
            if arguments.hold is not None:
                session.hold(arguments.hold and time.monotonic() + arguments.hold)
            return {"sample": session.count}

        self._in_two_steps(prepare, apply, reply)

    def _in_two_steps(self, prepare: Callable[[], T], apply: Callable[[T], Fields], reply: Reply) -> None:
        """All that can fail or be slow is in `prepare`, so a change is made whole or not at all."""

        def then(outcome: Future[T]) -> None:
            if (error := outcome.exception()) is None:
                reply(apply(outcome.result()))
            else:  # Whatever a request causes, acquisition goes on.
                message = str(error) if isinstance(error, EmgrtError) else repr(error)
                reply(RequestError("bad_value" if isinstance(error, ConfigError) else "failed", message))

        self._worker.submit(prepare, then)


def _lasting_place(source: SourceSettings) -> Fields:
    """A path means nothing without its kind, nor a relative one once the working directory has changed."""
    path = str(user_path(source.path).absolute()) if source.kind == "file" and source.path else source.path
    return {"kind": source.kind, "path": path}


def _fitted(calibration: Calibration, plan: Plan) -> Calibration:
    for name in calibration.muscles:
        if name not in plan.names:
            raise ConfigError(f"There is no channel {name[:80]!r}. {suggest(name[:80], plan.names)}")
    if mismatch := calibration.mismatch(plan.conditions):
        raise ConfigError(f"The calibration does not fit, since {mismatch}. Calibrate again.")
    return msgspec.structs.replace(calibration, conditions=plan.conditions, time=calibration.time or time.time())
