"""`emgrt mark --from`: passes on events that carry a time stamp of their own."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from threading import Event

from emgrt.errors import ConfigError, EmgrtError, import_extra
from emgrt.wire.client import Client
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import MAX_LABEL
from firmware_bridge import gpio
from firmware_bridge.device import DeviceError, SettingError

log = logging.getLogger(__name__)

_POLL, _LSL_PATIENCE = 0.2, 3.0

Events = Iterator[tuple[str, float]]  # Labels, and their times on this machine's monotonic clock.


def forward(daemon: Endpoint, sources: Sequence[str]) -> None:
    """Run until it is interrupted, or a source fails."""
    readers: dict[str, Callable[[str, Event], Events]] = {"gpio": _gpio, "lsl": _lsl}
    for kind, _, place in (source.partition(":") for source in sources):
        if kind not in readers or not place:
            raise ConfigError(f"Markers cannot come from {kind[:80]}. Write gpio:LINE, or lsl:NAME.")
    has_ended = Event()

    def follow(source: str) -> None:
        kind, _, place = source.partition(":")
        for label, at in readers[kind](place, has_ended):
            client.mark(label, at, input=source)

    with Client(daemon) as client, ThreadPoolExecutor(len(sources)) as threads:
        try:
            for ended in wait([threads.submit(follow, each) for each in sources], return_when=FIRST_EXCEPTION).done:
                ended.result()
        except (DeviceError, SettingError) as error:
            raise EmgrtError(str(error)) from None
        finally:
            has_ended.set()


def _gpio(place: str, has_ended: Event) -> Events:
    with contextlib.closing(gpio.Line(place, is_output=False)) as line:
        log.info("Marking the edges of %s.", line.name)
        while not has_ended.is_set():
            for at, rises, lost in line.edges(_POLL):
                if lost:
                    log.warning("%d edges of %s came too fast, and are lost.", lost, line.name)
                yield "rising" if rises else "falling", at


def _lsl(name: str, has_ended: Event) -> Events:
    """It waits for the stream, and again if that ends."""
    pylsl = import_extra("pylsl", "lsl")
    log.info("Looking for the LSL stream %s.", name)
    while not has_ended.is_set():
        found = [info for info in pylsl.resolve_streams(1.0) if name in (info.name(), info.source_id())]
        if len(found) > 1:
            raise DeviceError(f"Several LSL streams are named {name}. Give a source id instead.")
        if found and found[0].nominal_srate() and found[0].channel_format() != pylsl.cf_string:
            raise DeviceError(f"The LSL stream {name} is a signal, not markers. Choose another.")
        if not found:
            continue
        inlet = pylsl.StreamInlet(found[0], recover=False)
        try:
            inlet.open_stream(_LSL_PATIENCE)
            inlet.time_correction(_LSL_PATIENCE)
            log.info("Marking the events of the LSL stream %s.", name)
            while not has_ended.is_set():
                values, stamp = inlet.pull_sample(_POLL)
                label = " ".join(each if isinstance(each, str) else f"{each:.15g}" for each in values or ())
                if label:
                    ours = stamp + inlet.time_correction(_LSL_PATIENCE) - pylsl.local_clock() + time.monotonic()
                    yield label[:MAX_LABEL], ours
        except RuntimeError:  # pylsl's time-outs and lost streams
            log.warning("The LSL stream %s has ended. Waiting for it.", name)
        finally:
            inlet.close_stream()
