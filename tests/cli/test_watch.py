import json
import os
import re
import select
import subprocess
import sys

import pytest

from tests.lab import PATIENCE, ROOT, shared, until


def test_a_real_recording_goes_from_the_emulator_to_watch(lab):
    _, port = lab.emulator("bioplux", "--play", shared("data/formats/bioplux_emg_fatigue.h5"), "--speed=8")
    link = lab.folder / "rfcomm0"
    messages = lab.subscribe("status")
    lab.daemon(f"bioplux:{link}", "source.stall=2")
    watch = lab.start("watch", "--json", "--endpoint", lab.endpoint, stderr=subprocess.PIPE)
    while "stalled" not in watch.stderr.readline():
        assert watch.poll() is None
    link.symlink_to(port)
    until(messages, "status", state="running")
    until(messages, "status", state="stalled")
    watch.terminate()
    kinds = [json.loads(line)["kind"] for line in watch.stdout]
    assert kinds.count("onset") == pytest.approx(30, abs=3)
    assert kinds == ["onset", "offset"] * (len(kinds) // 2)
    assert watch.wait(PATIENCE) == 0


def test_the_demo_draws_its_muscles_on_a_terminal_and_ends_on_sigterm(lab):
    terminal, screen = os.openpty()
    lab.environment |= {"TERM": "xterm", "COLUMNS": "100", "NO_COLOR": "1"}
    demo = lab.start("demo", stdout=screen)
    shown = b""
    while not re.search(r"RUNNING.*biceps[^\n]*█[^\n]*\|[^\n]*ACTIVE", shown.decode(errors="replace"), re.DOTALL):
        assert select.select([terminal], [], [], PATIENCE)[0]
        shown = shown[-4000:] + os.read(terminal, 4000)
    demo.terminate()
    while demo.poll() is None:
        if select.select([terminal], [], [], 0.1)[0]:
            os.read(terminal, 4000)
    assert demo.returncode == 0
    os.close(terminal)
    os.close(screen)


def test_the_demo_prints_lines_into_a_pipe(lab):
    out, _ = lab.run("demo", "--duration=4s", "--set=source.speed=5")
    assert re.search(r"\d s  triceps  onset\n", out)


def test_the_demo_runs_in_a_folder_that_holds_another_emgrt(lab):
    (lab.folder / "emgrt").mkdir()
    (lab.folder / "emgrt/__init__.py").write_text("raise ImportError('not built')")
    lab.environment["PYTHONPATH"] = str(ROOT)
    installed = "from emgrt.cli import main; main()"
    assert lab.spawn(sys.executable, "-P", "-c", installed, "demo", "--duration=0").wait(3 * PATIENCE) == 0


def test_what_a_file_says_cannot_steer_the_terminal(lab):
    (lab.folder / "odd.toml").write_text('"\\u001b]0;title\\u0007" = 1')
    error = lab.run("watch", "--config=odd.toml", "--endpoint", lab.endpoint, status=78)[1]
    assert "There is no setting  ]0;title ." in error


@pytest.mark.parametrize(("flags", "shown"), [(["--json"], '"name":"ł"'), ([], "  ?  onset")])
def test_a_name_that_the_locale_lacks_is_printed_all_the_same(lab, flags, shown):
    lab.daemon("sim", 'source.names=["ł"]', "source.speed=4")
    lab.environment["PYTHONIOENCODING"] = "latin-1"
    watch = lab.start("watch", *flags, "--endpoint", lab.endpoint, encoding="utf-8")
    assert any(shown in line for line in watch.stdout)


def test_a_misspelt_command_gets_the_nearest(lab):
    assert "Did you mean analyze?" in lab.run("analyse", status=2)[1]


def test_the_demo_passes_on_a_bad_setting(lab):
    assert "Did you mean tkeo" in lab.run("demo", "--set=detect.method=tkoe", status=78)[1]
    assert "Did you mean levels" in lab.run("demo", "--hand", "--set=drive.scheme=level", status=78)[1]


def test_the_demo_closes_and_opens_a_hand(lab):
    demo = lab.start("demo", "--hand", "--set=drive.stale=2")
    for wanted in ("armed  hand 100%\n", "armed  hand 0%\n"):
        assert wanted in demo.stdout
    demo.terminate()
    assert demo.wait(PATIENCE) == 0
