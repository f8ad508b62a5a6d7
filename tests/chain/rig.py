"""The daemon and the driver between a sensor and a motor controller, on a clock that the caller turns."""

import contextlib
from concurrent.futures import Future
from types import SimpleNamespace
from unittest import mock

from emgrt.config.schema import Config
from emgrt.core.calibration import Calibration, MuscleRange
from emgrt.daemon import links, session
from emgrt.daemon.acquisition import Acquisition
from emgrt.daemon.plan import Plan
from emgrt.drive.driver import Driver
from emgrt.drive.kinds import make_supervisors
from emgrt.people.profile import Profile
from emgrt.people.store import NOBODY, Person
from emgrt.wire import publisher
from emgrt.wire.daemon_clock import DaemonClock
from emgrt.wire.messages import decode
from firmware_bridge.motors.line import Line
from tests.chain.classifier import Classifier
from tests.chain.wearer import MVC, REST
from tests.drive.bench_top import NAMES, Cable
from tests.drive.motors import MOTORS

STEP = 0.01


class Wire(publisher.Publisher):
    def __init__(self):
        self._socket, self.frames = SimpleNamespace(), []
        self.read_wall_clock()
        self.new_session()

    def _send_frame(self, frame):
        self.frames.append(frame)


class _PromptWorker:
    def __init__(self):
        self._jobs = []

    def submit(self, job, then=Future.result):
        self._jobs.append((job, then))

    def deliver(self):
        jobs, self._jobs = self._jobs, []
        for job, then in jobs:
            outcome = Future()
            try:
                outcome.set_result(job())
            except Exception as error:
                outcome.set_exception(error)
            then(outcome)


class Chain(contextlib.ExitStack):
    """It stands in for the services' loops and sockets, and for nothing else."""

    def __init__(self, sensor, controller="maestro", **drive):
        super().__init__()
        self.motor = MOTORS[controller]()
        self.now, self.sensor, self.board = 0.0, sensor, self.motor.board
        self.cable, self.driver = Cable(self.board, lambda: self.now), None
        self.is_driver_frozen, self.classifier = False, None
        self.samples = []  # Each `samples` message's frame.
        self._inbox, self._chores_due = [], 0.0
        clock = SimpleNamespace(monotonic=lambda: self.now, time=lambda: self.now)
        for module in (links, session, publisher):
            self.enter_context(mock.patch.object(module, "time", clock))
        self.enter_context(mock.patch.object(Line, "open_port", lambda path, baud: self.cable.open()))

        source = {"kind": "bioplux", "path": "a", "names": [*NAMES, "number"], "aux": ["number"]}
        self._config = Config().changed(
            {"source": source, "drive": {"motor": f"{self.motor.kind}:a", **self.motor.settings, **drive}}
        )
        calibration = Calibration(muscles=dict.fromkeys(NAMES, MuscleRange(REST, MVC * REST)))
        person = Person(NOBODY, Profile(calibration=calibration))
        self._wire, self._worker = Wire(), _PromptWorker()
        self.daemon = Acquisition(Plan.make(self._config, sensor), person, self._wire, "", self._worker)
        self.step(0)

    def start_classifier(self, wearer):
        self.classifier = Classifier(wearer, Wire())

    def start_driver(self):
        boards = make_supervisors(self._config.drive)
        self.driver = Driver(self._config.drive, boards, DaemonClock(True), monotonic=lambda: self.now)
        self.daemon.session.publish_status()

    def step(self, seconds=STEP):
        end = self.now + seconds
        while self.driver and not self.is_driver_frozen and self.driver.due < end:
            self.now = max(self.now, self.driver.due)
            self.driver.step(self.now)
        self.now = end
        self.board.advance(end)
        self.sensor.advance(end, seconds)
        self._run_daemon(end)
        if self.driver and not self.is_driver_frozen and self._inbox:
            self._run_driver(end)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()

    def recorded(self, last=None):
        return [decode(frame) for frame in self.samples[-(last or 0) :]]

    def _run_daemon(self, now):
        link = self.daemon.link
        is_readable = link.fd is not None and self.sensor.is_readable
        if is_readable or now >= link.due:
            link.step(is_readable, now)
        self._worker.deliver()
        if now >= self._chores_due:
            self._chores_due = now + 0.019
            self.daemon.session.do_chores(now)
        for frame in self._wire.frames:
            if frame.startswith(b"samples"):
                self.samples.append(frame)
            elif self.driver and frame.startswith((b"level", b"activation", b"status")):
                self._inbox.append(frame)
            if self.classifier and frame.startswith((b"samples", b"level", b"status")):
                self.classifier.inbox.append(frame)
        self._wire.frames.clear()
        if self.classifier:
            self.classifier.step(now)
            self._inbox += self.classifier.wire.frames
            self.classifier.wire.frames.clear()

    def _run_driver(self, now):
        for count, frame in enumerate(self._inbox):
            self.driver.interlock.receive(frame, now)
            if not count and frame.startswith(b"activation"):
                self.driver.react(now)
        self._inbox.clear()
        self.driver.step(now)
