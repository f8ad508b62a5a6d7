"""Long work runs in other processes, so that it never holds up the stop button, the trace or a recording."""

import asyncio
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar, TypeVarTuple

from emgrt.web.refusal import Refusal

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_COUNT, _NICE = 2, 3


class Workers:
    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def warm_up(self) -> None:
        """A worker takes a second or more to load SciPy."""
        if self._pool is None:
            self._ready().submit(int)

    async def run(self, job: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        pool = self._ready()
        try:
            return await asyncio.wrap_future(pool.submit(job, *arguments))
        except (BrokenProcessPool, MemoryError):
            if pool is self._pool:
                self.close()
            raise Refusal("The work was cut short, perhaps for lack of memory. Try less at a time.", 503) from None

    def close(self) -> None:
        if pool := self._pool:
            self._pool = None
            for child in multiprocessing.active_children():
                child.kill()
            pool.shutdown(cancel_futures=True)

    def _ready(self) -> ProcessPoolExecutor:
        self._pool = self._pool or ProcessPoolExecutor(_COUNT, multiprocessing.get_context("spawn"), _begin)
        return self._pool


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    importlib.import_module("emgrt.web.takes.jobs")
    if hasattr(os, "nice"):
        os.nice(_NICE)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
