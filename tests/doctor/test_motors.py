"""`emgrt doctor --motor`. A board's USB side is emulated below the ioctl, in a /sys and a /dev of the test's own."""

import contextlib
import ctypes
import fcntl
import json
import struct
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from emgrt.cli.doctor import doctor
from emgrt.doctor import motors
from firmware_bridge.motors import usb
from firmware_bridge.motors.emulators.board import BoardEmulator
from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard
from tests.drive.bench_top import settings
from tests.drive.motors import MOTORS
from tests.firmware_bridge.rig import serving
from tests.lab import program


class MaestroUsb:
    """The parameters of a new Micro Maestro, by the addresses in Pololu's protocol.h."""

    product = "0089"

    def __init__(self):
        self.board, self.memory, self.setups = MaestroBoard(timeout=0), bytearray(256), []
        self.memory[3] = 2
        for channel in range(6):
            self.memory[32 + 9 * channel : 34 + 9 * channel] = 62, 125

    def control(self, kind, request, value, index, length):
        if (kind, request) == (0xC0, 0x81):
            return self.memory[index : index + length]
        self.setups.append(struct.pack("<BBHHH", kind, request, value, index, length).hex(" "))
        if request == 0x82:
            self.memory[index & 255 : (index & 255) + (index >> 8)] = value.to_bytes(index >> 8, "little")
        self.board.timeout = self.memory[6] / 100
        return b""


class G2Usb:
    product = "00a3"

    def __init__(self, bits):
        self.board, self._bits = SmcBoard(), bits

    def control(self, *setup):
        assert setup == (0xC0, 0x81, 0, 0, 132)
        return self._bits.to_bytes(4, "little") + bytes(128)


@pytest.fixture
def plug(tmp_path, monkeypatch):
    """Return the port of an emulated board that is on USB too."""

    def make(device, interface="00"):
        port = stack.enter_context(serving(BoardEmulator(device.board))).where
        folder, node = tmp_path / "sys/devices/1-2", tmp_path / "dev/bus/usb/001/007"
        link = tmp_path / "sys/class/tty" / Path(port).name / "device"
        files = {"idVendor": "1ffb", "idProduct": device.product, "busnum": "1", "devnum": "7", "product": "Pololu"}
        for path in (folder / "1-2:1.0", node.parent, link.parent):
            path.mkdir(parents=True)
        for name, content in (files | {"1-2:1.0/bInterfaceNumber": interface}).items():
            (folder / name).write_text(f"{content}\n")
        node.touch()
        link.symlink_to(folder / "1-2:1.0")

        def ioctl(file, number, *others):
            if getattr(file, "name", None) != str(node):
                return real(file, number, *others)
            *setup, _, address = struct.unpack("BBHHHIP", bytes(others[0]))
            reply = bytes(device.control(*setup))
            ctypes.memmove(address, reply, len(reply))
            return len(reply)

        real = fcntl.ioctl
        monkeypatch.setattr(fcntl, "ioctl", ioctl)
        monkeypatch.setattr(motors.examine, "__defaults__", (tmp_path,))
        return port

    with contextlib.ExitStack() as stack:
        yield make


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))


def run(*arguments, **options):
    return CliRunner().invoke(doctor, ["--set=drive.stale=2", *arguments], catch_exceptions=False, **options)


def findings(motor, **values):
    found = motors.examine(settings(motor=motor, stale=2, **values), lambda changes: False)
    return {finding.check: (finding.result, finding.detail) for finding in found}


def test_the_request_is_the_one_in_linuxs_header(tmp_path):
    source = '#include <linux/usbdevice_fs.h>\n#include <sys/ioctl.h>\n_Static_assert(USBDEVFS_CONTROL == %dU, "");'
    command = [program("cc"), "-fsyntax-only", "-xc", "-"]
    subprocess.run(command, input=source % usb._USBDEVFS_CONTROL, text=True, check=True)


def test_a_new_maestro_is_changed_only_when_asked_and_after_showing_how(plug):
    options = [f"--motor=maestro:{plug(maestro := MaestroUsb())}", "--set=drive.safe_state=open"]
    options.append("--set=drive.joints={a={},b={output=2,limits=[900,1800],reverse=true}}")
    refused = run(*options, input="y\n")
    assert (refused.exit_code, maestro.setups) == (1, [])
    assert "Serial time-out: from off to 0.1 s" in refused.stdout
    stored = run(*options, "--store")
    assert stored.exit_code == 0, stored.output
    assert "Channel 2, on startup or error: from Off to Go to 1800 us" in stored.stderr
    assert "Channel 2 keeps its pulses to 992-2000 us" in stored.stdout
    homes = ["40 82 a0 0f 1e 02 00 00", "40 82 20 1c 30 02 00 00"]
    assert maestro.setups == [*homes, "40 82 0a 00 06 02 00 00", "40 82 00 00 03 01 00 00", "40 90 00 00 00 00 00 00"]
    report = json.loads(run(*options, "--json", "--store").stdout)
    assert (report["ok"], report["checks"][-1]["check"], len(maestro.setups)) == (True, "stop", 5)


@pytest.mark.parametrize(
    ("kind", "interface", "values", "cause"),
    [("smc", "00", {}, "--motor maestro:"), ("maestro", "02", {}, "TTL Port"), ("maestro", "00", {"output": 6}, "0-5")],
)
def test_a_maestro_that_is_named_wrongly_is_not_written_to(plug, kind, interface, values, cause):
    found = findings(f"{kind}:{plug(maestro := MaestroUsb(), interface)}", **values)
    assert (cause in str(found), maestro.setups, maestro.board.errors) == (True, [], 0)


@pytest.mark.parametrize(
    ("bits", "safe_state", "check", "result"),
    [(0, "limp", "braking", "fail"), (1 << 9, "limp", "braking", "ok"), (1 << 3, "hold", "stored", "fail")],
)
def test_a_g2s_stored_choices(plug, bits, safe_state, check, result):
    assert findings(f"smc:{plug(G2Usb(bits))}", safe_state=safe_state)[check][0] == result


def test_a_g2_on_a_uart_shows_that_it_brakes():
    with serving(BoardEmulator(SmcBoard(coasts=False))) as emulator:
        result, detail = findings(f"smc:{emulator.where}")["braking"]
    assert (result, "Turn 'Coast when off' on" in detail) == ("fail", True)


@pytest.mark.parametrize(
    ("kind", "last", "said"),
    [("arduino", "stop", "It times out"), ("dynamixel", "stop", "hold their position"), ("ability", "timeout", "may")],
)
def test_each_other_controller_is_checked_and_left_as_it_was(kind, last, said):
    with serving(BoardEmulator(board := MOTORS[kind]().board)) as emulator:
        found = findings(f"{kind}:{emulator.where}")
    assert (list(found)[-1], said in str(found), "fail" in dict(found.values())) == (last, True, False)
    assert set(board.outputs) == {None}


def test_a_board_that_never_times_out_fails():
    with serving(BoardEmulator(MaestroBoard(timeout=0))) as emulator:
        assert findings(f"maestro:{emulator.where}")["timeout"][0] == "fail"


@pytest.mark.parametrize("arguments", [["--store"], ["--motor=print", "--contract"], ["--motor", "--source=sim"]])
def test_an_option_with_no_effect_is_refused(arguments):
    assert run(*arguments).exit_code == 2
