"""The daemon's life: its sockets, its loop and its end."""

import contextlib
import gc
import logging
import os
import select
import signal
import sys
from time import monotonic

import zmq

from emgrt.config.loader import Loader
from emgrt.config.state import StateFolder
from emgrt.daemon.acquisition import Acquisition
from emgrt.daemon.operations import Operations
from emgrt.daemon.plan import prepare
from emgrt.daemon.worker import Worker
from emgrt.runtime import realtime
from emgrt.runtime.log import in_background
from emgrt.runtime.notify import Notifier
from emgrt.wire.endpoints import Role
from emgrt.wire.publisher import Publisher
from emgrt.wire.server import Server

log = logging.getLogger(__name__)

_CHORES, _CHORES_MAY_WAIT = 0.015, 0.01  # They wait for a tick, which wakes the loop anyway.
_STOP_SECONDS = 0.5
_END_OF_FILE_SECONDS = 5.0


def run(load: Loader) -> None:
    """Serve until a signal comes or the source's file ends. SIGHUP calls `load` again."""
    with in_background(), contextlib.ExitStack() as stack:
        _DaemonService(load, stack).serve()


class _DaemonService:
    def __init__(self, load: Loader, stack: contextlib.ExitStack) -> None:
        config = load()
        plan, person = prepare(config)
        endpoint, folder = config.daemon.keyed_endpoint(), StateFolder.of(config.daemon)
        self._is_stopping = self._must_reload = False
        self._had_terminal = os.isatty(2)
        self._wake_fd, wake_writer = os.pipe()
        os.set_blocking(wake_writer, False)
        signal.set_wakeup_fd(wake_writer)
        signal.signal(signal.SIGHUP, self._hang_up)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop_soon)

        # Threads from before this step rank below the loop. ZeroMQ's and the device's come after it.
        self._change_worker = Worker("change", wake_writer)
        realtime.enter(plan.pace > 0 and config.daemon.realtime, config.daemon.cpus)
        self._device_worker = Worker("device", wake_writer)
        context = stack.enter_context(zmq.Context())
        self._publisher = Publisher(context, endpoint.address(Role.MESSAGES), stack)
        self._public = Server(context, endpoint.address(Role.REQUESTS), stack)
        self._control = Server.trusted(context, stack)
        self._notifier = stack.enter_context(contextlib.closing(Notifier()))
        self._watchdog_due = 0.0

        log.info("Publishing %s on %s", plan, endpoint)
        folder.log_saved_settings()
        if plan.config.detect != config.detect:
            log.info("The chosen person's own sensitivity wins: %s", plan.config.detect.sensitivity)
        self._acquisition = Acquisition(plan, person, self._publisher, self._control.address, self._device_worker)
        self._operations = Operations(self._acquisition, load, folder, self._change_worker)

    def serve(self) -> None:
        sys.setswitchinterval(0.0002)  # How long a worker can keep the interpreter from the loop.
        gc.collect()
        gc.freeze()
        self._notifier.send("READY=1")
        try:
            self._loop()
        finally:
            self._notifier.send("STOPPING=1")
            self._acquisition.stop()
            self._publisher.flush(_END_OF_FILE_SECONDS if self._acquisition.has_ended else _STOP_SECONDS)
            self._device_worker.finish(_STOP_SECONDS)
            self._change_worker.finish(_STOP_SECONDS)

    def _loop(self) -> None:
        acquisition = self._acquisition
        poller = select.epoll()
        for fd in (self._wake_fd, self._publisher.fd, self._public.fd, self._control.fd):
            poller.register(fd, select.EPOLLIN)
        chores_due, watched = 0.0, None
        while not self._is_stopping and not acquisition.has_ended:
            link = acquisition.link
            if link.fd != watched:
                _watch(poller, watched, link.fd)
                watched = link.fd
            ready = dict(link.wait(poller, min(link.due, chores_due + _CHORES_MAY_WAIT)))
            now = monotonic()
            has_samples = watched in ready
            if has_samples or now >= link.due:
                link.step(has_samples, now)
            may_be_asked = len(ready) > has_samples or not chores_due
            if may_be_asked or now >= chores_due:
                if self._wake_fd in ready:
                    os.read(self._wake_fd, 4096)
                self._do_chores(now)
                chores_due = 0.0 if may_be_asked and self._serve_requests() else now + _CHORES

    def _do_chores(self, now: float) -> None:
        self._device_worker.deliver()
        self._change_worker.deliver()
        self._publisher.read_wall_clock()
        session = self._acquisition.session
        if self._publisher.newly_wants("status"):
            session.publish_status()
        session.do_chores(now)
        if now >= self._watchdog_due:
            self._watchdog_due = now + 0.5
            self._notifier.send("WATCHDOG=1", f"STATUS={session.summary()}")
        if self._must_reload and not self._change_worker.pending:
            self._must_reload = False
            self._operations.reload()

    def _serve_requests(self) -> bool:
        """Return whether more may wait. Taking one at a time lets samples in between."""
        if self._operations.resume():
            return True
        served = self._public.serve_one(self._operations.table, bool(self._change_worker.pending))
        return self._control.serve_one(self._operations.table, bool(self._change_worker.pending)) or served

    def _hang_up(self, *_: object) -> None:
        """From a terminal that has closed, it means stop. From anyone else, reload."""
        self._must_reload = True
        self._is_stopping |= self._had_terminal and not os.isatty(2)

    def _stop_soon(self, *_: object) -> None:
        self._is_stopping = True


def _watch(poller: select.epoll, old: int | None, new: int | None) -> None:
    if old is not None:
        with contextlib.suppress(OSError):  # The worker may have closed it already.
            poller.unregister(old)
    if new is not None:
        poller.register(new, select.EPOLLIN)
