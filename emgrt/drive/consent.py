"""Remembers that the user has accepted a controller which may move after its own time-out."""

import logging
from collections.abc import Sequence

import msgspec

from emgrt import text
from emgrt.config.state import StateFolder
from emgrt.drive.supervisor import Supervisor
from emgrt.errors import ConfigError, EmgrtError

log = logging.getLogger(__name__)

VERSION = 1

_FILE = "accepted.json"


class NotAccepted(ConfigError):
    pass


class _Record(msgspec.Struct):
    version: int
    timeouts: set[str]  # Kinds of controller.


def accepted(folder: StateFolder) -> set[str]:
    """A file that cannot be read is no consent."""
    try:
        record = msgspec.json.decode(text.read_small(folder.path / _FILE, EmgrtError), type=_Record)
    except (EmgrtError, msgspec.DecodeError, RecursionError):
        return set()
    return record.timeouts if record.version == VERSION else set()


def require(boards: Sequence[Supervisor], before: set[str], is_given: bool) -> set[str]:
    """Return the kinds that are accepted from now on."""
    risks = {board.kind: risk for board in boards if (risk := board.controller._timeout_risk)}
    for kind, risk in risks.items():
        if not is_given and kind not in before:
            raise NotAccepted(f"{risk} To accept that, run `emgrt drive` once with --accept-timeout.")
        log.warning("%s", risk)
    if is_given and not risks:
        log.warning("--accept-timeout has no effect, since no controller here needs it.")
    return before | risks.keys()


def remember(folder: StateFolder, kinds: set[str]) -> None:
    folder.replace(folder.path / _FILE, msgspec.json.encode(_Record(VERSION, kinds)) + b"\n")
