"""One suite for the emulators and for a real device. docs/hardware-tests.md says how to run it."""

import contextlib
import time
from pathlib import Path

import pytest

from hil_tests.report import Report
from hil_tests.rigs import EMULATED, EmulatedRig, RealRig
from tests.lab import open_lab

_MOTORS = ("maestro", "smc", "arduino", "dynamixel", "ability")


def pytest_addoption(parser):
    group = parser.getgroup("hardware in the loop")
    group.addoption("--device", metavar="KIND[:WHERE]", help="Test this real device, and not the emulators.")
    group.addoption("--motor", metavar="KIND[:WHERE]", help="Test this real motor controller.")
    group.addoption("--device-set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="Change a setting.")
    group.addoption("--device-seconds", type=float, help="How long to stream. The default is 30 for a real device.")
    group.addoption("--device-report", type=Path, metavar="FILE", help="Write the report here.")
    group.addoption("--attended", action="store_true", help="Someone wears the electrodes, and follows the prompts.")


def pytest_configure(config):
    device, path = config.getoption("--device"), config.getoption("--device-report")
    if hasattr(config, "workerinput") or not (device or path):
        return
    if device and config.getoption("numprocesses", None):
        raise pytest.UsageError("A real device serves one test at a time. Leave out -n.")
    path = path or Path(time.strftime("emgrt-report-%Y%m%d-%H%M%S.json"))
    if path.exists() or not path.parent.is_dir():
        raise pytest.UsageError(f"{path} exists, or its folder does not. Give --device-report a new file.")
    config.pluginmanager.register(Report(path, device, config.getoption("--device-set")))


def pytest_generate_tests(metafunc):
    device, motor = (metafunc.config.getoption(name, None) for name in ("--device", "--motor"))
    if "motor" in metafunc.fixturenames:
        metafunc.parametrize("motor", [motor] if motor else [] if device else list(_MOTORS))
        return
    kinds = [device.partition(":")[0]] if device else [] if motor else list(EMULATED)
    # A person and a long stream may take any time.
    metafunc.parametrize("kind", [pytest.param(kind, marks=[pytest.mark.timeout(0)] * bool(device)) for kind in kinds])


@pytest.fixture
def rig(kind, pytestconfig, capsys):
    def prompt(text, wait=True):
        with capsys.disabled():
            print(f"\n>>> {text}", flush=True)
            if wait:
                with Path("/dev/tty").open() as terminal:
                    terminal.readline()

    def option(name):
        return pytestconfig.getoption(name, None)

    with open_lab() as lab:
        if device := option("--device"):
            asks = prompt if option("--attended") else None
            one = RealRig(lab, device, option("--device-set"), option("--device-seconds") or 30, asks)
        else:
            one = EmulatedRig(lab, kind, option("--device-set") or [], option("--device-seconds") or 2.5)
        with contextlib.closing(one):
            yield one
