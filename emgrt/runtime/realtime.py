"""Keeps other programs, and paging, from delaying a loop."""

import ctypes
import logging
import os
import resource
import threading
from collections.abc import Callable, Collection

log = logging.getLogger(__name__)

# Below the 50 of threaded interrupts, which must deliver the samples first.
_LOOP_PRIORITY, _BACKGROUND_PRIORITY = 40, 30
_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4


def enter(is_wanted: bool | None, cpus: Collection[int] = ()) -> None:
    """Raise this thread, and those that it starts from now on, above all others. None means: only under systemd.

    What is not permitted is left out, with one warning.
    """
    steps: dict[str, Callable[[], None]] = {}
    if cpus:
        steps[f"run on CPUs {sorted(cpus)}"] = lambda: os.sched_setaffinity(0, cpus)
    if "NOTIFY_SOCKET" in os.environ if is_wanted is None else is_wanted:
        steps |= {"use real-time priority": _raise_priority, "lock memory": _lock_memory}
    refused = []
    for name, step in steps.items():
        try:
            step()
        except OSError:
            refused.append(name)
    if refused:
        cure = "Run as the systemd service, or check `ulimit -r -l` and daemon.cpus."
        log.warning("Not permitted to %s, so a busy machine can delay messages. %s", " or ".join(refused), cure)


def _raise_priority() -> None:
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_LOOP_PRIORITY))
    # A thread that is put off while it holds the interpreter would hold up the loop too.
    for thread in threading.enumerate():
        if thread is not threading.current_thread() and thread.native_id:
            os.sched_setscheduler(thread.native_id, os.SCHED_FIFO, os.sched_param(_BACKGROUND_PRIORITY))


def _lock_memory() -> None:
    """Pages are locked as they are touched: locking all that is mapped would triple the footprint."""
    # Under a finite limit the call could succeed, and a later allocation fail.
    is_limited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] != resource.RLIM_INFINITY and os.geteuid() != 0
    if is_limited or ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_FUTURE | _MCL_ONFAULT):
        raise PermissionError
