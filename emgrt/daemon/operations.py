"""The daemon's requests, as docs/wire.md lists them."""

import binascii
import logging
from collections import deque
from collections.abc import Iterator
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from emgrt.config.loader import Loader
from emgrt.config.schema import Changes, nest
from emgrt.config.source import SourceSettings
from emgrt.config.state import StateFolder
from emgrt.daemon import markers
from emgrt.daemon.acquisition import Acquisition
from emgrt.daemon.person import PersonOperations
from emgrt.daemon.plan import Plan
from emgrt.daemon.worker import Worker
from emgrt.errors import ConfigError
from emgrt.people.store import Store
from emgrt.text import user_path
from emgrt.wire.messages import MAX_LABEL, Fields
from emgrt.wire.requests import RequestError
from emgrt.wire.server import NoArguments, Operation, Reply
from emgrt.wire.structs import Count, Share

log = logging.getLogger(__name__)

_SLICE = 3 * 20_000  # Bytes. Base64 takes them in threes.


class _Fetch(msgspec.Struct):
    sample: Count = 0
    count: Count | None = None


class _Set(msgspec.Struct):
    settings: dict[str, Any]
    save: bool = False


class _PromptRequest(msgspec.Struct):
    text: Annotated[str, Meta(max_length=MAX_LABEL)]
    seconds: Annotated[float, Meta(ge=0, le=3600)]
    efforts: dict[str, Share] = {}
    movement: Annotated[str, Meta(max_length=MAX_LABEL)] | None = None
    effort: Share = 0.5
    targets: dict[str, Share] = {}
    within: Share = 0.0


class Operations:
    """Changes are prepared on `worker`. The loop takes no further one while that is busy."""

    def __init__(self, acquisition: Acquisition, load: Loader, folder: StateFolder, worker: Worker) -> None:
        self._acquisition, self._load, self._folder, self._worker = acquisition, load, folder, worker
        self._unfinished: deque[Iterator[bool]] = deque()
        self._person = PersonOperations(acquisition, load, Store(folder), worker)
        self.table = self._person.table | {
            "status": Operation(NoArguments, self._status),
            "mark": Operation(dict[str, Any], self._mark),
            "fetch": Operation(_Fetch, self._fetch),
            "set": Operation(_Set, self._set, changes=True),
            "recalibrate": Operation(NoArguments, self._recalibrate, changes=True),
            "prompt": Operation(_PromptRequest, self._prompt, changes=True),
        }

    def resume(self) -> bool:
        """Do a little more of a long reply. Return False if none is under way, and a new request may be taken."""
        if not self._unfinished:
            return False
        if not next(self._unfinished[0], False):
            self._unfinished.popleft()
        return True

    def reload(self) -> None:
        """Take the [detect] settings anew, or keep the old ones if those are bad."""
        current = self._acquisition.session.plan

        def prepare() -> Plan:
            config = self._load()
            self._folder.log_saved_settings()
            if (config.source, config.daemon) != (current.config.source, current.config.daemon):
                log.warning("Changes to [source] and [daemon] take effect only after a restart.")
            config = msgspec.structs.replace(current.config, detect=config.detect)
            return Plan.make(config, current.source, self._person.stored.profile.sensitivity)

        def report(result: Fields | RequestError) -> None:
            if isinstance(result, RequestError):
                log.error("The old settings stay. %s", result)
            else:
                log.info("Reloaded [detect], from sample %d", result["sample"])

        self._worker.change(prepare, lambda plan: {"sample": self._acquisition.apply(plan)}, report)

    def _status(self, _: NoArguments, reply: Reply) -> None:
        reply(self._acquisition.session.status())

    def _mark(self, arguments: dict[str, Any], reply: Reply) -> None:
        session, (mark, at) = self._acquisition.session, markers.requested(arguments)
        if at is not None and (mark := mark._replace(sample=session.sample_at(at))).sample is None:
            raise RequestError("bad_value", "`at` lies before the stream's first sample.")
        reply(session.mark(mark))

    def _prompt(self, arguments: _PromptRequest, reply: Reply) -> None:
        reply({"sample": self._acquisition.session.prompt(msgspec.structs.asdict(arguments))})

    def _fetch(self, arguments: _Fetch, reply: Reply) -> None:
        fetched = self._acquisition.session.fetch(arguments.sample, arguments.count)
        self._unfinished.append(_reply_in_slices(fetched, reply))

    def _recalibrate(self, _: NoArguments, reply: Reply) -> None:
        self._acquisition.session.recalibrate()
        reply({"sample": self._acquisition.session.count})

    def _set(self, arguments: _Set, reply: Reply) -> None:
        current = self._acquisition.session.plan
        overridden: list[str] = []

        def prepare() -> Plan:
            changes = nest(arguments.settings)
            if fixed := changes.keys() - {"source", "detect"}:
                raise ConfigError(f"[{fixed.pop()}] cannot change while running. Edit the configuration, and restart.")
            has_sensitivity = "sensitivity" in changes.get("detect", {})
            own = None if has_sensitivity else current.own_sensitivity
            plan = Plan.make(current.config.changed(changes), None if "source" in changes else current.source, own)
            if arguments.save:
                if is_personal := has_sensitivity and self._person.is_chosen:
                    del changes["detect"]["sensitivity"]
                if changes.get("source", {}).keys() & {"kind", "path"}:
                    changes["source"] |= _lasting_place(plan.config.source)
                if any(changes.values()):
                    overridden.extend(self._check_next_start(changes, plan))
                    self._folder.save_settings(changes)
                if is_personal:
                    self._person.keep("sensitivity", plan.config.detect.sensitivity)
            return plan

        def apply(plan: Plan) -> Fields:
            log.info("Set %s", arguments.settings)
            return {"sample": self._acquisition.apply(plan)} | ({"overridden": overridden} if overridden else {})

        self._worker.change(prepare, apply, reply)

    def _check_next_start(self, changes: Changes, plan: Plan) -> list[str]:
        """Unsaved changes will be gone by then. Return the sections in which the command line will win."""
        try:
            config = self._load(changes)
            Plan.make(config, plan.source if config.source == plan.config.source else None)
        except ConfigError as error:
            raise ConfigError(f"Saved alone, this would fail the next start. {error} Save those together.") from None
        return [name for name in changes if getattr(config.changed(changes), name) != getattr(config, name)]


def _lasting_place(source: SourceSettings) -> Fields:
    """A path means nothing without its kind, nor a relative one once the working directory has changed."""
    path = str(user_path(source.path).absolute()) if source.kind == "file" and source.path else source.path
    return {"kind": source.kind, "path": path}


def _reply_in_slices(fetched: Fields, reply: Reply) -> Iterator[bool]:
    """All at once, the encoding would keep samples waiting for a millisecond."""
    data, text = memoryview(fetched["data"]), bytearray(b'"')
    for start in range(0, len(data), _SLICE):
        text += binascii.b2a_base64(data[start : start + _SLICE], newline=False)
        yield True
    text += b'"'
    reply(fetched | {"data": msgspec.Raw(text)})
