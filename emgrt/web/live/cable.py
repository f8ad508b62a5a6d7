"""Finds which of an ECG 2 Click's channels carry its cable, as `emgrt doctor` does, but through the running daemon."""

import time

from emgrt.web.refusal import Refusal
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields
from emgrt.wire.requests import ask_daemon, change_daemon
from firmware_bridge.ecg2.codec import CHANNELS

# One channel at a time, since an open input would spoil the right-leg drive for the others.
_TRIAL: Fields = {"names": None, "aux": [], "rld": True, "lead_off": True, "settle": 0.2}
_UNCONNECTED = ("lead_off", "clipping", "flat")
_JUDGED_SECONDS, _PATIENCE, _LOOK_AGAIN = 0.3, 15.0, 0.05


def find_cable(daemon: Endpoint) -> list[int]:
    """The daemon has its own settings again afterwards."""
    settings = ask_daemon(daemon, "status")["settings"]
    if settings["source"]["kind"] != "ecg2":
        raise Refusal("This is for an ECG 2 Click. Choose it as the device, and apply that first.", 409)
    own = {
        "source": {key: settings["source"].get(key) for key in (*_TRIAL, "channels")},
        "detect": {"sensitivity": settings["detect"]["sensitivity"]},  # It may be a table by name.
    }
    try:
        return [channel for channel in CHANNELS if _is_connected(daemon, channel)]
    finally:
        change_daemon(daemon, "set", {"settings": own})


def _is_connected(daemon: Endpoint, channel: int) -> bool:
    trial = {"source": _TRIAL | {"channels": [channel]}, "detect": {"sensitivity": 1.0}}
    change_daemon(daemon, "set", {"settings": trial})
    deadline = time.monotonic() + _PATIENCE
    while True:
        status = ask_daemon(daemon, "status")
        if status["state"] != "stalled" and status["sample"] >= _JUDGED_SECONDS * status["rate"]:
            return status["quality"][0] not in _UNCONNECTED
        if time.monotonic() > deadline:
            causes = " ".join(fault["message"] for fault in status["faults"])
            raise Refusal(f"No samples come from the ECG 2 Click. {causes}", 409)
        time.sleep(_LOOK_AGAIN)
