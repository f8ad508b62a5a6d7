"""Records a take for as long as some other work lasts."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from emgrt.recorder.parts import Parts
from emgrt.recorder.recorder import Recorder
from emgrt.wire.endpoints import Endpoint


@contextlib.contextmanager
def recording(daemon: Endpoint, driver: Endpoint, path: Path) -> Iterator[None]:
    recorder = Recorder(daemon, Parts(path), driver=driver)
    with ThreadPoolExecutor(1, "recorder") as thread:
        outcome = thread.submit(recorder.run)
        try:
            yield
        finally:
            recorder.stop()
    outcome.result()
