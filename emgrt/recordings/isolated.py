"""Runs a library's reader in a process of its own, where a crash or a declared size of terabytes harms nothing."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from emgrt.errors import EmgrtError, FormatError
from emgrt.recordings import limits

T = TypeVar("T")

_LIBRARIES = 1 << 30  # Bytes.
_GROWTH = 8  # A byte in a file may be eight in memory.


def run(load: Callable[[Path], T], path: Path, failure: str) -> T:
    command = [sys.executable, "-P", "-c", f"import {__name__} as this; this.serve()"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # Each thread's buffer would count against the limit.
    child = subprocess.run(command, input=pickle.dumps((load, path)), capture_output=True, env=environment)
    if child.returncode:
        raise FormatError(failure)
    result: T | EmgrtError = pickle.loads(child.stdout)
    if isinstance(result, EmgrtError):
        raise result
    return result


def serve() -> None:
    load, path = pickle.load(sys.stdin.buffer)
    room = min(_GROWTH * limits.MAX_INFLATION * path.stat().st_size, 2 * _GROWTH * limits.most_loaded())
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has none, and a lower limit stays.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_LIBRARIES + room, _LIBRARIES + room))
    try:
        result = load(path)
    except EmgrtError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)
