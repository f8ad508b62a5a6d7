"""The whole chain in real processes: a sensor on a pty, the daemon, the driver, and a motor controller on a pty.

The emulators are threads of the caller, which plays the muscle and causes the faults.
"""

import contextlib
import math
import signal
import subprocess
import threading
import time

import numpy as np
import zmq

from emgrt import Subscriber
from emgrt.drive.client import arm_driver
from emgrt.wire.endpoints import Endpoint
from firmware_bridge.bioplux.emulator import BiopluxEmulator
from firmware_bridge.emulation import Playback, Pty
from firmware_bridge.motors.emulators.board import BoardEmulator
from firmware_bridge.motors.emulators.maestro import MaestroEmulator
from firmware_bridge.motors.emulators.smc import SmcEmulator
from tests.drive.motors import MOTORS, SERVOS
from tests.lab import PATIENCE, ROOT, eventually, program

FAULTS = (
    *("daemon_killed", "daemon_frozen", "driver_killed", "driver_frozen", "sensor_unplugged", "lead_off"),
    *("controller_unplugged", "clock_step", "malformed_messages"),
)
LATCHING = ("driver_killed", "driver_frozen", "controller_unplugged")
MALFORMED = (b"level {", b"level \xff\xfe", b'level {"v":1,"seq":1,"session":"x"}', b"status []", b"activation null")
EMULATORS = {"maestro": MaestroEmulator, "smc": SmcEmulator}  # The boards that store their time-out.


class Sensor(BiopluxEmulator):
    def __init__(self):
        super().__init__(Playback(np.random.default_rng(0).normal(0, 0.005, (9973, 1)), 1000, loop=True))
        self.is_contracting = self.is_off_the_skin = False

    def encode(self, number, millivolts):
        value = 9.0 if self.is_off_the_skin else millivolts[0] * (30 if self.is_contracting else 1)  # 9 is the rail.
        return super().encode(number, [value])


class NoCable:
    def read(self, timeout):
        time.sleep(min(timeout, 0.005))
        return b""

    def write(self, data):
        pass


class Plug:
    """Serves an emulator in a thread, at a path that outlasts unplugging. The emulator keeps its power meanwhile."""

    def __init__(self, emulator, path, stack):
        self.emulator, self.path = emulator, path
        self.is_plugged, self.unplugged_at = True, None
        self._is_serving, self._thawed, self._is_frozen = True, threading.Event(), threading.Event()
        self._thawed.set()
        path.symlink_to(emulator.where)
        thread = threading.Thread(target=emulator.serve, args=(self._goes_on,), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, self, "_is_serving", False)

    @contextlib.contextmanager
    def frozen(self):
        """The emulator neither reads nor times out, and its outputs stay as they are."""
        self._is_frozen.clear()
        self._thawed.clear()
        self._is_frozen.wait()
        yield
        self._thawed.set()

    def _goes_on(self):
        if not self._thawed.is_set():
            self._is_frozen.set()
            self._thawed.wait(PATIENCE)
        is_wanted, is_there = self.is_plugged and self._is_serving, isinstance(self.emulator.port, Pty)
        if is_there and not is_wanted:
            self.unplugged_at = time.monotonic()
            self.path.unlink()
            self.emulator.port.close()
            self.emulator.port = NoCable()
        elif is_wanted and not is_there:
            self.emulator.port = Pty()
            self.path.symlink_to(self.emulator.port.path)
        return self._is_serving

    def unplug(self):
        """Return when it happened."""
        self.is_plugged, self.unplugged_at = False, None
        return eventually(lambda: self.unplugged_at)

    def plug_in(self):
        self.is_plugged = True
        eventually(self.path.exists)


class Tap:
    """Relays the daemon's messages, and can slip in a frame of its own before each."""

    def __init__(self, source, address, stack):
        self.frame = None
        self._goes_on = True
        thread = threading.Thread(target=self._relay, args=(source, address), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, self, "_goes_on", False)

    def _relay(self, source, address):
        with zmq.Context() as context, context.socket(zmq.SUB) as inlet, context.socket(zmq.PUB) as outlet:
            inlet.linger = outlet.linger = 0
            inlet.subscribe("")
            inlet.connect(source)
            outlet.bind(address)
            while self._goes_on:
                if inlet.poll(50):
                    for frame in filter(None, (self.frame, inlet.recv())):
                        outlet.send(frame)


class Rig:
    """The benchmark uses the product's own limits.

    On a busy machine those would trip by chance. So by default `stale` is long, and the board's time-out is on only
    while it is being proven, or is what a fault should trip. tests/chain asserts the times, on a simulated clock.
    """

    def __init__(self, lab, kind, stack, timeout=0.35, stale=1, has_tap=False, always_times_out=False):
        self._wired, self._is_servo = MOTORS[kind](), kind in SERVOS
        self.lab, self.kind, self._always_times_out = lab, self._wired.kind, always_times_out
        self.sensor, self.motor = Sensor(), BoardEmulator(self._wired.board)
        self._timeout = max(timeout, self.motor.board.timeout)
        self.changes = []
        self.motor.on_change = lambda now, outputs: self.changes.append((now, self._wired.scale(outputs)))
        self.sensor_plug = Plug(self.sensor, lab.folder / "sensor", stack)
        self.motor_plug = Plug(self.motor, lab.folder / "motor", stack)
        self._settings = [f"drive.stale={stale}", "drive.max_on=600", f"drive.endpoint={lab.endpoint}"]
        self._settings += [f"drive.{key}={value}" for key, value in self._wired.settings.items()]
        self._source = f"{lab.endpoint}-tap" if has_tap else lab.endpoint
        self.tap = Tap(lab.endpoint, self._source, stack) if has_tap else None
        self._step_file = lab.folder / "clock-is-stepped"
        shim = lab.folder / "clock_step.so"
        source = ROOT / "tests/drive/clock_step.c"
        subprocess.run([program("cc"), "-shared", "-fPIC", "-o", shim, source, "-ldl"], check=True)
        lab.environment |= {"LD_PRELOAD": str(shim), "CLOCK_STEP_FILE": str(self._step_file)}
        self.log = stack.enter_context((lab.folder / "log").open("a"))
        self.start_daemon()
        self.start_driver()

    def start_daemon(self):
        source = f"bioplux:{self.sensor_plug.path}"
        self.daemon = self.lab.daemon(source, "source.channels=[1]", "detect.rest=0.3", stderr=self.log)

    def start_driver(self, *others):
        options = [f"--motor={self.kind}:{self.motor_plug.path}", f"--endpoint={self._source}"]
        options += [f"--set={each}" for each in self._settings] + list(others)
        options += ["--accept-timeout"] * (self.kind == "ability")
        with self._timing_out():
            self.driver = self.lab.start("drive", *options, stdin=subprocess.DEVNULL, stderr=self.log)
            self.newest()

    def arm(self):
        with self._timing_out():
            arm_driver(Endpoint.parse(self.lab.endpoint))

    @contextlib.contextmanager
    def _timing_out(self):
        self.motor.board.timeout = self._timeout
        yield
        self.motor.board.timeout = self._timeout * self._always_times_out

    def newest(self, topic="drive"):
        with Subscriber(self.lab.endpoint, [topic], timeout=PATIENCE) as messages:
            return next(messages)

    @property
    def output(self):
        return self._wired.scale(self.motor.board.outputs)

    @property
    def is_driven(self):
        return self.output > 5000 if self._is_servo else abs(self.output) > 800

    def grip(self):
        """Rest until the driver is armed, then contract until the motor runs."""
        self.sensor.is_contracting = False
        eventually(self._is_armed_at_rest)
        self.sensor.is_contracting = True
        eventually(lambda: self.is_driven)

    def _is_armed_at_rest(self):
        drive = self.newest()
        assert drive.state != "latched", drive.cause
        return drive.state == "armed" and not any(drive.outputs) and not self.is_driven

    def safe_at(self, since):
        """Wait until the motor is limp, which a mere rest does not make a servo, and return when it became so."""
        return eventually(lambda: next((now for now, output in self.changes if now >= since and not output), None))

    @contextlib.contextmanager
    def fault(self, name):
        """Yield when it began, and then undo it."""
        if name in LATCHING:
            self.motor.board.timeout = self._timeout
            eventually(lambda: self.motor.board.expires < math.inf)
        yield from getattr(self, f"_{name}")()

    def _signalled(self, process, number):
        began = time.monotonic()
        process.send_signal(number)
        yield began
        process.send_signal(signal.SIGCONT)

    def _daemon_frozen(self):
        yield from self._signalled(self.daemon, signal.SIGSTOP)

    def _driver_frozen(self):
        yield from self._signalled(self.driver, signal.SIGSTOP)

    def _daemon_killed(self):
        yield from self._signalled(self.daemon, signal.SIGKILL)
        self.daemon.communicate()
        self.sensor.is_contracting = False  # The new one learns rest.
        self.start_daemon()

    def _driver_killed(self):
        yield from self._signalled(self.driver, signal.SIGKILL)
        self.driver.communicate()
        self.start_driver()

    def _sensor_unplugged(self):
        yield self.sensor_plug.unplug()
        self.sensor.is_contracting = False
        self.sensor_plug.plug_in()

    def _controller_unplugged(self):
        yield self.motor_plug.unplug()
        self.motor_plug.plug_in()

    def _lead_off(self):
        """The input of an amplifier without lead-off detection runs to its rail."""
        began, self.sensor.is_off_the_skin = time.monotonic(), True
        yield began
        self.sensor.is_contracting = self.sensor.is_off_the_skin = False

    def _clock_step(self):
        """A step is harmless by itself. It would show in a time-out that it stretches, so the daemon freezes too."""
        with self.clock_set_back():
            yield from self._daemon_frozen()

    def _malformed_messages(self):
        began, self.tap.frame = time.monotonic(), MALFORMED[len(self.changes) % len(MALFORMED)]
        yield began
        self.tap.frame = None

    @contextlib.contextmanager
    def clock_set_back(self):
        self._step_file.touch()
        yield
        self._step_file.unlink()
