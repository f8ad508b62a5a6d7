"""Runs emgrt's real processes in a folder of their own."""

import contextlib
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from emgrt import Subscriber, registry
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import to_json
from emgrt.wire.requests import request, request_change
from tests import warm

ROOT = Path(__file__).resolve().parents[1]
PATIENCE = 30


def require(is_present, what):
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is absent")


def shared(name):
    path = ROOT.parent / "shared" / name
    require(path.exists(), f"The reference file ../shared/{name}")
    return path


def program(*names):
    """Return the first that is installed."""
    path = next(filter(None, map(shutil.which, names)), None)
    require(path, f"The program {names[-1]}")
    return path


def free_tcp_endpoint():
    """Below the range that the system hands out, and apart for each test worker."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 12
    while True:
        port = 20_000 + 1000 * worker + 10 * random.SystemRandom().randrange(100)
        try:
            for offset in range(10):
                socket.create_server(("127.0.0.1", port + offset)).close()
        except OSError:
            continue
        return f"tcp://127.0.0.1:{port}"


def until(messages, topic, **fields):
    """Return every message up to the first of `topic` with these values. A value may be a predicate."""
    seen, deadline = [], time.monotonic() + PATIENCE
    for message in messages:
        seen.append(message)
        if message.topic == topic and all(
            want(getattr(message, name)) if callable(want) else getattr(message, name) == want
            for name, want in fields.items()
        ):
            return seen
        assert time.monotonic() < deadline, f"no {topic} with {fields}; the last message was {message}"
    raise AssertionError("the subscriber was closed")


def of(topic, messages):
    return [message for message in messages if message.topic == topic]


def eventually(probe):
    deadline = time.monotonic() + PATIENCE
    while not (result := probe()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


@contextlib.contextmanager
def open_lab():
    # pytest's own folders have names too long for an ipc socket.
    with tempfile.TemporaryDirectory(prefix="emgrt-test-", dir="/tmp") as folder:
        lab = Lab(Path(folder))
        try:
            yield lab
        finally:
            lab.close()


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.endpoint = f"ipc://{folder}/daemon"
        places = {"STATE_DIRECTORY": folder / "state", "RUNTIME_DIRECTORY": folder, "XDG_STATE_HOME": folder / "home"}
        self.environment = os.environ | {name: str(place) for name, place in places.items()}
        self._processes, self._subscribers = [], []

    def spawn(self, *command, **options):
        options = {"stdout": subprocess.PIPE, "text": True, "cwd": self.folder} | options
        self._processes.append(warm.popen(list(map(str, command)), self.environment, **options))
        return self._processes[-1]

    def start(self, *arguments, **options):
        return self.spawn(sys.executable, "-m", "emgrt", *arguments, **options)

    def run(self, *arguments, status=0):
        """Return stdout and stderr of a command that ends by itself."""
        process = self.start(*arguments, stderr=subprocess.PIPE)
        out, err = process.communicate(timeout=90)
        assert (process.returncode, "Traceback" in err) == (status, False), err
        return out, err

    def daemon(self, source, *settings, **options):
        """A busy test machine must not look like a stalled device, so the limit is long unless a test sets it."""
        is_device = not source.startswith(("sim", "file", "wearer"))
        settings = [f"--set={setting}" for setting in (*["source.stall=10"] * is_device, *settings)]
        return self.start("run", "--source", source, "--endpoint", self.endpoint, *settings, **options)

    def daemon_booted_earlier(self, seconds):
        """A simulator whose monotonic clock is ahead, as another machine's is at the end of a tunnel."""
        shift = f"import time; now = time.monotonic; time.monotonic = lambda: now() + {seconds}"
        start = f"{shift}; from emgrt.cli import main; main()"
        return self.spawn(sys.executable, "-c", start, "run", "--source=sim", "--endpoint", self.endpoint)

    def emulator(self, device, *arguments):
        process = self.start("emulate", device, *arguments)
        return process, process.stdout.readline().strip()

    def subscribe(self, *topics):
        self._subscribers.append(Subscriber(self.endpoint, topics or None, timeout=PATIENCE))
        return self._subscribers[-1]

    def replay(self, signal, *settings, rate=1000):
        """Return all the messages of an unpaced replay of `signal`."""
        messages = self.subscribe()
        path = self.table(signal)
        daemon = self.daemon(f"file:{path}", f"source.rate={rate}", "source.speed=0", "source.wait_for=1", *settings)
        seen = until(messages, "status", state="stopped")
        messages.close()
        assert daemon.wait(PATIENCE) == 0
        return seen

    def ask(self, op, **arguments):
        return request(self._requests, op, arguments, PATIENCE)

    def change(self, op, **arguments):
        return request_change(self._requests, self.ask("status")["control"], op, arguments)

    @property
    def _requests(self):
        return Endpoint.parse(self.endpoint).reachable.address(Role.REQUESTS)

    def table(self, signal, names=None, name="take.csv"):
        signal = np.reshape(signal, (len(signal), -1))
        header = ",".join(names or [f"m{column}" for column in range(signal.shape[1])])
        np.savetxt(self.folder / name, signal.astype(np.float32), "%.9g", ",", header=header, comments="")
        return self.folder / name

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        for process in self._processes:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
                pipe.close()


def kinds(group):
    """The built-in ones, by name."""
    return {name: registry.load(group, name) for name in registry.built_in_names(group)}


def encode(topic, fields, data=None):
    """Any frame, well-formed or not."""
    frame = b"%b %b" % (topic.encode(), to_json(fields))
    return frame if data is None else b"%b\n%b" % (frame, data)
