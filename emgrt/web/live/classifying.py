"""What the page of movements has done in other processes. Each loads the classifier's modules when it is called."""

import logging
import multiprocessing
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from emgrt.config.schema import DaemonSettings
from emgrt.errors import EmgrtError, FormatError
from emgrt.people.client import People
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields
from emgrt.wire.requests import ask_daemon

if TYPE_CHECKING:
    from emgrt.classify.learning.preparation import Options
    from emgrt.classify.model import Model


def described(daemon: Endpoint) -> Fields:
    """The chosen person's model, as the page shows it."""
    from emgrt.classify.homes import PersonsModel
    from emgrt.classify.score import GOOD

    home = PersonsModel(people := People.at(daemon))
    shown: Fields = {
        "person": home.person,
        "canUndo": home.can_undo,
        "canRedo": home.can_redo,
        "classes": [],
        "confused": [],
    }
    try:
        if not home.exists():
            return shown
        model = home.load()
    except FormatError as error:
        return shown | {"fault": str(error)}
    learnt = next(iter(model.label_sets.values()))
    qualities = learnt.score.qualities() if learnt.score else {}
    classes = [{"name": name, "quality": qualities.get(name)} for name in learnt.machine.classes]
    confused = [{"text": str(each), "redo": each.redo} for each in learnt.score.confusions()] if learnt.score else []
    return shown | {
        "classes": classes,
        "confused": confused,
        "good": GOOD,
        "fitted": people.ask("show", home.person)["fitting"].get("movements"),
        "ring": model.is_ring,
        "method": model.recipe.method,
        "fault": _why_not_live(model, ask_daemon(daemon, "status")),
    }


def _why_not_live(model: "Model", status: Fields) -> str | None:
    """The classifier says this only in its log."""
    try:
        model.check_live()
        model.layout.live_columns(status)
    except EmgrtError as error:
        return str(error)
    return None


def taught(
    trials: Path, options: "Options", channels: Sequence[str], replaced: "Model | None"
) -> tuple[bytes, list[str]]:
    from emgrt.classify.learning.teaching import teach

    content, _, losses = teach([trials], options, None, channels, replaced)
    return content, losses


def classify(daemon: DaemonSettings) -> None:
    from emgrt.classify.live import service, sources
    from emgrt.classify.recogniser import LIVE_THRESHOLD

    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        service.run(service.Task(sources.FromPerson(daemon), [], LIVE_THRESHOLD, False), daemon, lambda _: None)
    except (EmgrtError, PermissionError) as error:
        logging.getLogger(__name__).error("The classifier has ended. %s", error)
    except KeyboardInterrupt:
        return


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)
