import contextlib
import re
import shlex
import subprocess

from tests.drive.rig import EMULATORS, Plug
from tests.lab import PATIENCE, ROOT, eventually, until


def test_its_commands_move_a_servo_and_stop_it(lab):
    """A busy test machine needs longer limits, and so a board with a longer time-out than the emulator's."""
    lines = re.findall(r"^emgrt (.*)\n```", (ROOT / "docs/tutorial.md").read_text(), re.MULTILINE)
    sensor, doctor, run, watch, maestro, drive, stop, arm = lines
    patient = ["--endpoint", lab.endpoint, "--set=source.stall=10", "--set=drive.stale=2"]
    ports = [lab.start(*shlex.split(line)).stdout.readline().strip() for line in (sensor, maestro)]
    assert all(port.startswith("/dev/") for port in ports)
    with contextlib.ExitStack() as stack:
        plug = Plug(motor := EMULATORS["maestro"](0.35), lab.folder / "motor", stack)

        def start(line):
            words = shlex.split(
                line.replace("/dev/pts/3", "{0}").replace("/dev/pts/4", "{1}").format(ports[0], plug.path)
            )
            return lab.start(*words, *patient, stdin=subprocess.DEVNULL)

        assert "at 1000/s" in start(doctor).communicate(timeout=PATIENCE)[0]
        messages, _, view, _ = lab.subscribe("drive"), start(run), start(watch), start(drive)
        assert any("onset" in line for line in view.stdout)
        eventually(lambda: motor.board.outputs[0] == 4 * 1300)
        assert start(stop).wait(PATIENCE) == 0
        assert motor.board.outputs[0] == 0
        until(messages, "drive", state="latched")
        assert start(arm).wait(PATIENCE) == 0
        until(messages, "drive", state="armed")
