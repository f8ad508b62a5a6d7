"""The driver's process, its commands and its sockets."""

import contextlib
import os
import re
import select
import socket
import subprocess
import termios
import threading
import time

import pytest
import zmq

from emgrt import Subscriber
from emgrt.config.state import StateFolder
from emgrt.drive.latch import LatchFile
from emgrt.errors import EmgrtError
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.keys import generate
from emgrt.wire.publisher import Publisher
from emgrt.wire.requests import RequestError, request
from emgrt.wire.server import NoArguments, Operation, Server
from emgrt.wire.structs import GestureMessage, LevelMessage, StatusMessage
from firmware_bridge.emulation import Pty
from tests.drive.rig import EMULATORS, Plug
from tests.lab import PATIENCE, free_tcp_endpoint, until


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def start_driver(lab, *arguments, motor="print", **options):
    options = {"stdin": subprocess.DEVNULL} | options
    return lab.start("drive", f"--motor={motor}", f"--endpoint={lab.endpoint}", *arguments, **options)


class ScriptedDaemon:
    """A daemon and a classifier whose clock is `offset` ahead of this machine's."""

    def __init__(self, endpoint, stack, offset):
        self.offset, self.delay, self.is_active, self.label = offset, 0, False, "unknown"
        self._goes_on = True
        thread = threading.Thread(target=self._serve, args=(Endpoint.parse(endpoint),), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, self, "_goes_on", False)

    def _serve(self, endpoint):
        with zmq.Context() as context, contextlib.ExitStack() as stack:
            daemon, classifier = (Publisher(context, endpoint.address(r), stack) for r in (Role.MESSAGES, Role.GESTURE))
            server = Server(context, endpoint.address(Role.REQUESTS), stack)

            def tell_time(_, reply):
                reply({"session": daemon.session, "now": time.monotonic() + self.offset})

            start = time.monotonic()
            while self._goes_on:
                time.sleep(0.01)
                server.serve_one({"status": Operation(NoArguments, tell_time)})
                now = time.monotonic()
                when = {"sample": round(1000 * (now - start)), "mono": now + self.offset - self.delay}
                daemon.send(StatusMessage(**when, state="running", rate=1000, names=["flexor"]))
                level = {"state": "running", "live": True, "active": [self.is_active], "valid": [True]}
                daemon.send(LevelMessage(**when, **level, effort=[None]))
                if self.label:
                    classifier.send(GestureMessage(**when, label=self.label, confidence=0.9))


@pytest.mark.parametrize("kind", EMULATORS)
def test_a_board_as_shipped_is_refused_with_the_cure(lab, stack, kind):
    emulator, changes = EMULATORS[kind](timeout=0), []
    emulator.on_change = lambda *change: changes.append(change)
    path = Plug(emulator, lab.folder / "motor", stack).path
    _, err = lab.run("drive", f"--motor={kind}:{path}", f"--endpoint={lab.endpoint}", "--set=drive.stale=2", status=78)
    assert re.search(r"time-out .* is off.* to 0\.1 s", err)
    assert not changes
    assert LatchFile(StateFolder(lab.folder / "state"), stack).cause is None


def test_a_missing_or_mute_controller_is_named(lab, stack):
    port = stack.enter_context(contextlib.closing(Pty()))
    for path, cause in ((lab.folder / "none", "does not exist"), (port.path, "does not answer. Use its Command Port")):
        assert cause in lab.run("drive", f"--motor=maestro:{path}", f"--endpoint={lab.endpoint}", status=1)[1]
    assert port.read(0) == b"\xa1"


def test_a_real_motor_follows_the_simulator_only_by_leave(lab, stack):
    motor = f"maestro:{Plug(EMULATORS['maestro'](0.35), lab.folder / 'motor', stack).path}"
    messages = lab.subscribe("drive")
    lab.daemon("sim", "detect.rest=0.2")
    driver = start_driver(lab, "--set=drive.stale=2", motor=motor)
    seen = until(messages, "drive", cause=lambda cause: "--allow-replay" in cause or "time-out" in cause)
    assert not any(message.state == "armed" for message in seen)
    driver.terminate()
    driver.wait()
    start_driver(lab, "--set=drive.stale=2", "--allow-replay", motor=motor)
    for message in messages:
        if message.state == "latched" and message.restarted is False:  # A busy machine tripped the time-out.
            with contextlib.suppress(RequestError):
                request(message.control, "arm")
        if message.outputs == [0.3]:
            break


def test_anyone_may_stop_but_only_the_control_socket_arms(lab):
    messages, public = lab.subscribe("drive"), Endpoint.parse(lab.endpoint).address(Role.DRIVE_REQUESTS)
    start_driver(lab)
    first = next(messages)
    assert (first.state, first.outputs, first.joints, first.grip) == ("waiting", [0], ["hand"], None)
    assert request(public, "stop", timeout=PATIENCE)["state"] == "latched"
    until(messages, "drive", state="latched")
    with pytest.raises(RequestError, match="control") as refusal:
        request(public, "arm", timeout=PATIENCE)
    assert refusal.value.code == "forbidden"
    assert request(first.control, "arm", timeout=PATIENCE)["state"] == "waiting"
    assert "in use" in lab.run("drive", "--motor=print", f"--endpoint={lab.endpoint}", status=1)[1]

    (lab.folder / "broken.toml").write_text(f'[daemon]\nendpoint = "{lab.endpoint}"\n[drive\n')
    out, err = lab.run("stop", "--config=broken.toml")
    assert "Stopped and latched" in out
    assert "not valid TOML" in err


def test_stop_and_arm_say_when_no_driver_is_there(lab):
    commands = [lab.start(each, f"--endpoint={lab.endpoint}", stderr=subprocess.PIPE) for each in ("stop", "arm")]
    for command, cure in zip(commands, ("cut its power", "emgrt drive"), strict=True):
        assert cure in command.communicate()[1]
        assert command.returncode == 1


def test_a_dry_run_draws_the_hand_and_any_key_stops_it(lab):
    terminal, screen = os.openpty()
    before = termios.tcgetattr(screen)
    lab.environment |= {"TERM": "xterm", "COLUMNS": "100", "LINES": "24", "NO_COLOR": "1"}
    lab.daemon("sim", "detect.rest=0.2")
    driver = start_driver(lab, "--set=drive.max_output=1", "--set=drive.stale=2", stdin=screen, stdout=screen)

    def wait_for(pattern):
        shown = b""
        while not re.search(pattern, re.sub(r"\x1b\[[\d;]*m", "", shown.decode(errors="replace")), re.DOTALL):
            assert select.select([terminal], [], [], PATIENCE)[0]
            shown = shown[-6000:] + os.read(terminal, 4000)

    wait_for("╭─╮╭─╮ +ARMED.*  0%  hand")
    wait_for("100%  hand.*├─╯╰─╯╰─╯╰─┤")
    os.write(terminal, b"\x13")  # Even Ctrl-S, which otherwise freezes a terminal.
    wait_for("LATCHED.*a key was pressed")
    driver.terminate()
    while driver.poll() is None:
        if select.select([terminal], [], [], 0.1)[0]:
            os.read(terminal, 4000)
    assert (driver.returncode, termios.tcgetattr(screen)) == (0, before)
    os.close(terminal)
    os.close(screen)


def test_it_tells_systemd_that_it_is_ready_and_alive(lab, stack):
    listener = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    listener.bind(str(lab.folder / "notify"))
    listener.settimeout(PATIENCE)
    lab.environment["NOTIFY_SOCKET"] = str(lab.folder / "notify")
    start_driver(lab)
    assert listener.recv(4096) == b"READY=1"
    for _ in range(2):
        assert listener.recv(4096).startswith(b"WATCHDOG=1\nSTATUS=waiting: No daemon")


def test_a_daemon_on_another_clock_is_followed_until_its_data_or_gestures_are_stale(lab, stack):
    endpoint = free_tcp_endpoint()
    daemon = ScriptedDaemon(endpoint, stack, offset=86_400)
    elsewhere = f"--endpoint={endpoint.replace('127.0.0.1', '127.1')}"  # Loopback, but not known to be.
    options = ["--motor=print", elsewhere, "--set=drive.stale=1", "--set=drive.gestures=true"]
    options += ["--set=drive.grips={pinch={hand=0.5}}"]
    assert "drive.endpoint" in lab.run("drive", *options, status=78)[1]
    messages = lab.subscribe("drive")
    lab.start("drive", *options, f"--set=drive.endpoint={lab.endpoint}", stdin=subprocess.DEVNULL)
    for fault, value, cause in (("delay", 1.1, "stale|gesture"), ("label", None, "gesture")):
        daemon.is_active, daemon.delay, daemon.label = False, 0, "pinch"
        until(messages, "drive", state="armed")
        daemon.is_active = True
        until(messages, "drive", outputs=[0.15], grip="pinch")
        setattr(daemon, fault, value)
        assert re.search(cause, until(messages, "drive", state="waiting", outputs=[0])[-1].cause)


def test_a_daemon_behind_a_tunnel_is_judged_by_its_own_clock(lab, stack):
    daemon, messages = ScriptedDaemon(lab.endpoint, stack, offset=30), lab.subscribe("drive")
    start_driver(lab, "--set=drive.stale=1")
    until(messages, "drive", state="armed")
    daemon.delay = 30  # By this machine's clock, that would look fresh.
    until(messages, "drive", cause=lambda cause: "stale" in (cause or ""))
    assert all(next(messages).state == "waiting" for _ in range(6))


def test_the_real_daemon_tells_its_clock(lab):
    own, lab.endpoint = lab.endpoint, free_tcp_endpoint()
    lab.daemon("sim", "detect.rest=0.2")
    lab.endpoint = lab.endpoint.replace("127.0.0.1", "127.1")
    start_driver(lab, f"--set=drive.endpoint={own}", "--set=drive.stale=2")
    with Subscriber(own, ["drive"], timeout=PATIENCE) as messages:
        until(messages, "drive", state="armed")


def test_with_keys_a_client_may_stop_and_only_an_admin_may_arm(lab):
    lab.endpoint = free_tcp_endpoint()
    for name in ("pi", "client", "admin"):
        generate(lab.folder / name)
    keys = ['daemon.key="pi.key_secret"', 'daemon.clients=["client.key"]', 'daemon.admins=["admin.key"]']
    lab.daemon("sim", "detect.rest=0.2", *keys)
    driver = start_driver(lab, "--set=drive.stale=2", *[f"--set={each}" for each in keys])
    assert "armed  hand 0%\n" in driver.stdout
    remote = [f"--endpoint={lab.endpoint}", "--server-key=pi.key"]
    assert "cut its power" in lab.run("stop", remote[0], status=1)[1]
    own = [f"--set=drive.endpoint=ipc://{lab.folder}/other", "--set=daemon.state_dir=other"]
    assert any("needs keys" in line for line in start_driver(lab, *own, stderr=subprocess.PIPE).stderr)
    lab.run("stop", *remote, "--key=client.key_secret")
    assert "may not" in lab.run("arm", *remote, "--key=client.key_secret", status=1)[1]
    assert "latch is off" in lab.run("arm", *remote, "--key=admin.key_secret")[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, None),
        ('{"version":1,"running":false,"cause":null}', None),
        ('{"version":1,"running":false,"cause":"Overheated."}', "Overheated."),
        ('{"version":1,"running":true,"cause":"Overheated."}', "Overheated."),
        ('{"version":1,"running":true,"cause":null}', "The driver did not end cleanly last time."),
        ('{"version":2,"running":false,"cause":null}', "could not be read."),
        ('{"version":1,"runn', "could not be read."),
        ("", "could not be read."),
    ],
)
def test_the_latch_file_of_version_1(tmp_path, stack, content, cause):
    if content is not None:
        (tmp_path / "drive.json").write_text(content)
    found = LatchFile(StateFolder(tmp_path), stack).cause
    assert found is None if cause is None else found.endswith(cause)


def test_a_latch_that_cannot_be_kept_is_refused(tmp_path, stack):
    LatchFile(StateFolder(tmp_path), stack)
    for folder, problem in ((tmp_path, "Another driver"), (tmp_path / "drive.json" / "below", "Not a directory")):
        with pytest.raises(EmgrtError, match=problem):
            LatchFile(StateFolder(folder), stack)
