"""The checks of a port, on a made-up /etc, /proc and /sys, and with a stand-in for bluetoothctl."""

import json
import os
import re

import numpy as np
import pytest

from emgrt.config.schema import Config
from emgrt.doctor import ports
from emgrt.doctor.examine import examine
from emgrt.doctor.findings import Stop
from firmware_bridge.emulation import Playback
from firmware_bridge.serial_text.emulator import TextEmulator
from tests.firmware_bridge.rig import serving

ADDRESS = "20:16:07:18:AB:CD"
CONF = {"etc/emgrt/rfcomm7.conf": f'# The left arm\r\nADDRESS="{ADDRESS.lower()}"\r\n'}
BOUND = {"sys/class/tty/rfcomm7/address": f"{ADDRESS.lower()}\n", "dev/rfcomm7": ""}


def problems(root, port, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    found = []
    try:
        for finding in ports.examine(str(root / "dev" / port), root):
            found.append(finding)
    except Stop as stop:
        found.append(stop.finding)
    return "\n".join(f"{one.result} {one.check} {one.detail}" for one in found if one.result != "ok")


@pytest.mark.parametrize(
    ("files", "bluetooth", "expected"),
    [
        (CONF | BOUND, ("yes", "yes"), "^$"),
        ({}, ("yes", "yes"), "^fail binding .* bound to no device.*/etc/emgrt/rfcomm7.conf.*emgrt-rfcomm@7$"),
        (CONF, ("yes", "yes"), f"^fail binding .* not bound to {ADDRESS} yet.*enable --now emgrt-rfcomm@7$"),
        (BOUND, ("yes", "no"), f"^fail pairing {ADDRESS} is not paired"),
        (BOUND, ("no", "yes"), "^fail pairing Bluetooth is off"),
        (BOUND, None, "^warn pairing bluetoothctl is missing"),
        (BOUND | {"etc/emgrt/rfcomm7.conf": "ADDRESS=00:00:00:00:00:01"}, ("yes", "yes"), "^warn binding .*restart"),
    ],
)
def test_bluetooth(files, bluetooth, expected, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    if bluetooth:
        powered, paired = bluetooth
        answers = f'case "$*" in show) echo "\tPowered: {powered}";; "info {ADDRESS}") echo "\tPaired: {paired}";; esac'
        (tmp_path / "bluetoothctl").write_text(f"#!/bin/sh\n{answers}\n")
        (tmp_path / "bluetoothctl").chmod(0o755)
    assert re.search(expected, problems(tmp_path, "rfcomm7", files))


def test_a_missing_port_lists_those_that_exist(tmp_path):
    assert f"These ports exist: {tmp_path}/dev/ttyUSB0" in problems(tmp_path, "ttyACM0", {"dev/ttyUSB0": ""})


def test_a_slow_adapter_and_modem_manager_are_warned_of(tmp_path):
    timer = "sys/bus/usb-serial/devices/ttyUSB0/latency_timer"
    assert problems(tmp_path, "ttyUSB0", {"dev/ttyUSB0": "", timer: "1\n", "proc/9/comm": "bash\n"}) == ""
    found = problems(tmp_path, "ttyUSB0", {timer: "16\n", "proc/9/comm": "ModemManager\n"})
    assert [line.split()[:2] for line in found.splitlines()] == [["warn", "latency"], ["warn", "modem_manager"]]


@pytest.mark.parametrize(
    ("mode", "members", "cure"),
    [(0o660, [], "usermod -aG dialout $USER"), (0o660, ["lab"], "Log in again"), (0o600, [], "udev rule")],
)
def test_a_missing_permission(mode, members, cure, tmp_path, monkeypatch):
    (port := tmp_path / "ttyACM0").touch()
    port.chmod(mode)
    if os.getegid() == 0:
        os.chown(port, -1, 20)
    monkeypatch.setattr("os.access", lambda *_: False)  # Root may open anything.
    monkeypatch.setattr("grp.getgrgid", lambda number: ("dialout", "x", number, members))
    monkeypatch.setattr(ports, "_user", lambda: "lab")
    with pytest.raises(Stop) as stop:
        ports.describe_access("port", port)
    assert cure in stop.value.finding.detail


def test_the_command_exits_1_on_a_failure(lab):
    out, _ = lab.run("doctor", "--source", f"bitalino:{lab.folder}/absent", "--json", status=1)
    report = json.loads(out)
    assert (report["ok"], [(one["check"], one["result"]) for one in report["checks"]]) == (False, [("port", "fail")])


def test_a_sketch_that_is_far_too_slow_fails_on_its_rate_and_is_judged_no_further():
    config = Config().changed({"source": {"kind": "serial", "rate": 1000}})
    with serving(TextEmulator(Playback(np.arange(100.0)[:, None], 30, loop=True))) as emulator:
        found = list(examine(config.changed({"source": {"path": emulator.where}}), 1, True, lambda _: None))
    assert [(one.check, one.result) for one in found[-2:]] == [("rate", "fail"), ("loss", "ok")]
