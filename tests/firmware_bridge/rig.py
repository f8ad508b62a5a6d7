"""What the device tests share."""

import contextlib
import functools
import multiprocessing
import os
import select
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from itertools import pairwise
from unittest import mock

import numpy as np

from tests.lab import PATIENCE


@contextlib.contextmanager
def serving(emulator):
    stop = threading.Event()
    thread = threading.Thread(target=emulator.serve, args=[lambda: not stop.is_set()])
    thread.start()
    try:
        yield emulator
    finally:
        stop.set()
        thread.join()
        emulator.close()


def with_gaps(runs):
    return np.vstack([np.vstack([np.full((lost, block.shape[1]), np.nan), block]) for lost, block, _ in runs])


def read_runs(device, fd, count):
    """Read until `count` frames have come or been lost."""
    runs = []
    while count > 0:
        assert select.select([fd], [], [], PATIENCE)[0]
        runs += (new := device.read())
        count -= sum(lost + len(samples) for lost, samples, _ in new)
    return runs


def first_samples(device, count=100):
    with contextlib.closing(device):
        return with_gaps(read_runs(device, device.open(), count))[:count]


def pieces(data, rng):
    cuts = [0, *np.sort(rng.integers(0, len(data), rng.choice([1, 50, 5000]))), len(data)]
    return [data[start:end] for start, end in pairwise(cuts)]


@functools.cache
def _host():
    sys.audit("subprocess.Popen", sys.executable)  # For --quick, since multiprocessing raises no such event.
    with mock.patch.dict(os.environ, LD_PRELOAD=find_spec("firmware_bridge.ecg2.emulator._board").origin):
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        pool.submit(int).result()
    return pool


def _call(wrapper, arguments):
    wrapper.__wrapped__(**arguments)


def preloaded(test):
    """Run the test in a process whose SPI and GPIO calls reach the ecg2 emulator."""

    @functools.wraps(test)
    def wrapper(**arguments):
        _host().submit(_call, wrapper, arguments).result(3 * PATIENCE)

    return wrapper
