"""A person's saved runs, and a row for each of their trials."""

import csv
import io
import logging
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from emgrt.people.client import People
from emgrt.people.words import setting
from emgrt.text import spreadsheet_safe
from emgrt.wire.messages import Fields

log = logging.getLogger(__name__)

VERSION = 1


class _Saved(msgspec.Struct):
    """What a run must have to be shown."""

    v: int
    test: str
    time: float
    settings: dict[str, Any]
    trials: list[dict[str, Any]]
    summary: dict[str, float | None]


class History:
    """A run is never changed, so each is read only once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._whose: object = None
        self._runs: dict[str, Fields | None] = {}

    def runs(self, people: People) -> list[Fields]:
        """Those of the chosen person, oldest first."""
        with self._lock:
            return self._read(people)

    def _read(self, people: People) -> list[Fields]:
        person = people.ask("show")
        if (whose := (person["name"], person["created"])) != self._whose:
            self._whose, self._runs = whose, {}
        for file in set(person["files"]) - self._runs.keys():
            self._runs[file] = _parsed(people.read(person["name"], "results", file), file)
        return [run | {"person": person["name"]} for file in person["files"] if (run := self._runs[file])]


def _parsed(content: bytes, file: str) -> Fields | None:
    try:
        run: Fields = msgspec.json.decode(content)
        if msgspec.convert(run, _Saved).v == VERSION and 0 <= run["time"] < 1e11:
            return run
    except (msgspec.DecodeError, RecursionError):
        pass
    log.warning("Result %s is damaged or of a later release, and is left out.", file)
    return None


def as_csv(runs: Sequence[Fields]) -> str:
    rows, text = list(_rows(runs)), io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)) or ["person"])
    writer.writerow({key: spreadsheet_safe(key) for key in writer.fieldnames})
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _rows(runs: Sequence[Fields]) -> Iterator[Fields]:
    for number, run in enumerate(runs, 1):
        settings, date = run["settings"], time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(run["time"]))
        fitting = settings["fitting"] if isinstance(settings.get("fitting"), dict) else {}
        about = {"person": run["person"], "run": number, "date": date, "test": run["test"]}
        about |= {"simulated": settings.get("simulated"), "scheme": fitting.get("scheme"), "take": run.get("take")}
        about |= {key: settings.get(key) for key in ("stay", "limit", "within", "effort")} | {"ended": run.get("ended")}
        yield from (about | {"trial": place} | trial for place, trial in enumerate(run["trials"], 1))


def _cell(value: object) -> object:
    return spreadsheet_safe(setting(value)) if isinstance(value, str | dict | list) else value
