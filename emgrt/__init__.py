"""Real-time EMG onset detection. The public API is `__all__`; every submodule is private."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emgrt.core.detector import Detector
    from emgrt.core.events import Event
    from emgrt.recordings.reader import read
    from emgrt.recordings.recording import Recording
    from emgrt.wire.client import Client
    from emgrt.wire.subscriber import Subscriber

__all__ = ["Client", "Detector", "Event", "Recording", "Subscriber", "read"]

# Loaded on first use, so that a subscriber does not wait a second for SciPy.
_HOMES = {
    "Client": "wire.client",
    "Detector": "core.detector",
    "Event": "core.events",
    "Recording": "recordings.recording",
    "Subscriber": "wire.subscriber",
    "read": "recordings.reader",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'emgrt' has no attribute {name!r}")
    return getattr(importlib.import_module(f"emgrt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
