"""The console on the demo's private daemon, with something to look at on every page."""

import contextlib
import logging
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from emgrt.config.loader import parse_overrides
from emgrt.config.schema import Config
from emgrt.errors import import_extra
from emgrt.people.client import People
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker, Recording
from emgrt.simulation.motor_units import simulate
from emgrt.wire.requests import ask_daemon, change_daemon

_MUSCLE = {"rest": 0.004, "mvc": 0.3}  # The simulator's own levels, in mV.
_FITTING = {"scheme": "proportional", "wins": "strongest", "switch": "co_contraction"}
_RATE, _SECONDS = 1000, 30


@contextlib.contextmanager
def demo_console(endpoint: str, assignments: list[str], has_wearer: bool) -> Iterator[None]:
    """Serve it from a thread. The muscles come calibrated and a wearer fitted, so that every page works at once."""
    import_extra("aiohttp", "web")
    config = Config().changed(parse_overrides(assignments, endpoint=endpoint))
    config.check()
    if has_wearer:
        People.at(endpoint).add("P01")
        change_daemon(endpoint, "person", {"name": "P01"})
        change_daemon(endpoint, "fit", {"settings": _FITTING})
    muscles = dict.fromkeys(ask_daemon(endpoint, "status")["names"], _MUSCLE)
    change_daemon(endpoint, "calibration", {"values": {"muscles": muscles}})
    has_begun, has_ended = threading.Event(), threading.Event()

    def goes_on() -> bool:
        has_begun.set()
        return not has_ended.is_set()

    with tempfile.TemporaryDirectory(prefix="emgrt-takes-") as name, ThreadPoolExecutor(1) as thread:
        export(_example(), Path(name, "example.mcap"))
        serving = thread.submit(_serve, config, Path(name), goes_on, "#train" * has_wearer)
        try:
            while not has_begun.wait(0.05):
                if serving.done():
                    serving.result()
            logging.getLogger(__name__).info("That folder is deleted when the demo ends.")
            yield
        finally:
            has_ended.set()
        serving.result()


def _serve(config: Config, folder: Path, goes_on: Callable[[], bool], page: str) -> None:
    from emgrt.web.server import PortInUse, serve

    try:
        serve(config, folder, None, goes_on=goes_on, page=page)
    except PortInUse:
        serve(config.changed({"web": {"port": 0}}), folder, None, goes_on=goes_on, page=page)


def _example() -> Recording:
    names = ["biceps", "triceps", "flexor", "extensor", "heart"]
    time = np.arange(_RATE * _SECONDS) / _RATE
    phase = (1.15 * time + 0.04 * np.sin(1.5 * time)) % 1
    waves = ((0.12, 0.3, 0.03), (1.0, 0.5, 0.012), (-0.2, 0.53, 0.012), (0.25, 0.78, 0.05))  # P, R, S and T.
    heart = sum(height * np.exp(-(((phase - at) / width) ** 2)) for height, at, width in waves)
    signal = np.column_stack((simulate(_RATE, 4, _SECONDS, seed=1).signal, heart))
    markers = [Marker(5 * _RATE, "lift"), Marker(18 * _RATE, "lower")]
    return Recording(signal, _RATE, names, ["mV"] * 5, markers=markers, _aux=[name == "heart" for name in names])
