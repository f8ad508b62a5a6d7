import contextlib
import os
import socket

import pytest

from tests.lab import PATIENCE, free_tcp_endpoint, until
from tests.lsl.namespace import python_inside


@pytest.fixture
def systemd(lab):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(lab.folder / "notify"))
        listener.settimeout(PATIENCE)
        lab.environment["NOTIFY_SOCKET"] = listener.getsockname()
        yield listener


def test_systemd_hears_ready_status_watchdog_and_stopping(lab, systemd):
    daemon = lab.daemon("sim")
    assert systemd.recv(4096) == b"READY=1"
    assert lab.ask("status")["ok"]
    while not systemd.recv(4096).startswith(b"WATCHDOG=1\nSTATUS=running"):
        pass
    daemon.terminate()
    while systemd.recv(4096) != b"STOPPING=1":
        pass
    assert daemon.wait(PATIENCE) == 0


def test_the_status_line_says_why_it_is_stalled_although_another_fault_came_first(lab, systemd):
    emulator, port = lab.emulator("bioplux", "--play", lab.table([0] * 1000), "--rate=1000", "--loop")
    lab.daemon(f"bioplux:{port}", "daemon.realtime=false")
    while b"flat line" not in systemd.recv(4096):
        pass
    emulator.kill()
    while b"STATUS=stalled" not in (line := systemd.recv(4096)):
        pass
    assert f"frames lost. {port} " in line.decode()


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--source=sim", "--endpoint=tcp://192.0.2.1:5556", "--set=daemon.allow_remote=true"],
        ["web", "--set=web.host=192.0.2.1", "--folder={}"],
    ],
    ids=["run", "web"],
)
def test_an_address_that_the_network_has_yet_to_give_is_left_for_systemd_to_retry(arguments, tmp_path):
    arguments = [argument.format(tmp_path) for argument in arguments]
    result = python_inside("-m", "emgrt", *arguments, capture_output=True, text=True, timeout=PATIENCE)
    assert (result.returncode, "Cannot listen" in result.stderr) == (1, True)


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_second_daemon_cannot_take_the_endpoint(lab, transport):
    if transport == "tcp":
        lab.endpoint = free_tcp_endpoint()
    lab.daemon("sim")
    session = next(lab.subscribe("status")).session
    assert "is in use" in lab.run("run", "--source=sim", "--endpoint", lab.endpoint, status=1)[1]
    assert next(lab.subscribe("status")).session == session


def test_an_ipc_endpoint_never_replaces_a_file(lab):
    (lab.folder / "daemon").write_text("precious")
    for command in ("check", "run"):
        assert "is no socket" in lab.run(command, "--source=sim", "--endpoint", lab.endpoint, status=78)[1]
    assert (lab.folder / "daemon").read_text() == "precious"


def test_an_endpoint_beyond_loopback_needs_opting_in(lab):
    arguments = ["check", "--source=sim", "--endpoint=tcp://0.0.0.0:5556"]
    assert "daemon.allow_remote" in lab.run(*arguments, status=78)[1]
    assert lab.run(*arguments, "--set=daemon.allow_remote=true")[0].startswith("OK")


def test_a_log_that_nobody_reads_does_not_stop_the_daemon(lab):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b"x")
    os.set_blocking(writer, True)
    daemon = lab.daemon("sim", stderr=writer)
    until(lab.subscribe("activation"), "activation")
    daemon.terminate()
    assert daemon.wait(PATIENCE) == 0
    os.close(reader)
    os.close(writer)
