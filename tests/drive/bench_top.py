"""The driver with emulated boards, on a clock that the test turns. No process, port or socket is involved."""

from emgrt.config.schema import Config
from emgrt.drive.driver import Driver
from emgrt.drive.kinds import make_supervisors
from emgrt.wire.daemon_clock import DaemonClock
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.line import Line
from tests.lab import encode

NAMES = ["flexor", "extensor"]
OPEN, CAPPED = 4000, 5200  # A servo's pulses of 1000 and 1300 us.


def settings(**values):
    config = Config().changed({"drive": values})
    config.check()
    return config.drive


class Cable:
    """Stands in for the serial port to `board`."""

    def __init__(self, board, clock):
        self.board, self.clock = board, clock
        self.is_plugged, self.is_mute = True, False
        self.replies = b""
        self.written = []

    def open(self):
        self.read()
        return self

    def read(self):
        if not self.is_plugged:
            raise DeviceError("unplugged")
        self._hear(b"")
        replies, self.replies = self.replies, b""
        return replies

    def write(self, data):
        if not self.is_plugged:
            raise DeviceError("unplugged")
        self.written.append((self.clock(), data))
        self._hear(data)

    def _hear(self, data):
        replies = self.board.receive(data, self.clock())
        self.replies += b"" if self.is_mute else replies

    def discard_unsent(self):
        pass

    def close(self):
        pass


class BenchTop:
    """`boards` maps each motor, such as "smc:a", to its emulated board. The daemon has two muscles at 1000/s."""

    def __init__(self, monkeypatch, boards, allow_replay=False, **values):
        self.now, self.sample, self.session = 100.0, 0, "one"
        self.cables = {motor.partition(":")[2]: Cable(board, lambda: self.now) for motor, board in boards.items()}
        monkeypatch.setattr(Line, "open_port", lambda path, baud: self.cables[path].open())
        self.settings, self.allow_replay = settings(**{"motor": next(iter(boards), "print")} | values), allow_replay
        self.start()

    def start(self, latch=None):
        boards, clock = make_supervisors(self.settings), DaemonClock(True)
        self.driver = Driver(self.settings, boards, clock, self.allow_replay, latch, monotonic=lambda: self.now)
        while not self.driver.is_proven:
            self.now = max(self.now, self.driver.due)
            self.driver.start(self.now)

    def wait(self, seconds, is_frozen=False):
        end = self.now + seconds
        while not is_frozen and self.driver.due < end:
            self.now = max(self.now, self.driver.due)
            self.driver.step(self.now)
        self.now = end
        for cable in self.cables.values():
            cable.board.advance(end)

    def frame(self, topic, **fields):
        return encode(
            topic, {"v": 1, "session": self.session, "seq": 0, "sample": self.sample, "mono": self.now} | fields
        )

    def deliver(self, *frames):
        for frame in frames:
            self.driver.interlock.receive(frame, self.now)
        self.driver.step(self.now)

    def react(self, activation):
        """As the service does, ahead of its next step."""
        self.driver.interlock.receive(activation, self.now)
        return self.driver.react(self.now)

    def status(self, **fields):
        return self.frame("status", **{"state": "running", "rate": 1000, "names": NAMES} | fields)

    def level(self, *efforts, **fields):
        efforts = [*efforts, 0, 0][:2]
        usual = {"state": "running", "live": True, "valid": [True, True], "active": [each > 0 for each in efforts]}
        return self.frame("level", **usual | {"effort": efforts} | fields)

    def activation(self, kind, channel=0, **fields):
        usual = {"kind": kind, "channel": channel, "decided": self.sample, "reason": "relaxed"}
        return self.frame("activation", **usual | fields)

    def play(self, seconds, *efforts, gesture=None, **fields):
        for _ in range(round(100 * seconds)):
            self.wait(0.01)
            self.sample += 10
            gestures = [self.frame("gesture", label=gesture, confidence=0.8)] if gesture else []
            self.deliver(*gestures, self.level(*efforts, **fields))

    def rest(self, **fields):
        """Long enough to arm."""
        self.deliver(self.status())
        self.play(0.42, **fields)
        return self

    def stop(self):
        """Return whether it was confirmed, and how long that took."""
        outcome, began = [], self.now
        self.driver.stop("stop", began, outcome.append)
        while not outcome:
            self.wait(0.01)
        return outcome[0], round(self.now - began, 2)

    def arm(self):
        outcome = []
        self.driver.arm(outcome.append)
        while not outcome:
            self.wait(0.01)
        return outcome[0]
