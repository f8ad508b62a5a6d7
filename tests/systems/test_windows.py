"""What a lab's Macs and PCs do, with what they lack hidden. That is no test on those systems."""

import sys
from pathlib import Path

from emgrt.cli import COMMANDS, LINUX_COMMANDS
from tests.lab import PATIENCE, free_tcp_endpoint
from tests.web.rig import Console

IMPORTS = "import importlib, sys; [importlib.import_module(name) for name in sys.argv[1:]]"


def hide(lab):
    lab.environment["PYTHONPATH"] = str(Path(__file__).with_name("like_windows"))


def test_commands_load_or_say_that_they_need_linux(lab):
    hide(lab)
    modules = ["emgrt.plugins", *(f"emgrt.cli.{name}" for name in COMMANDS.keys() - LINUX_COMMANDS)]
    assert lab.spawn(sys.executable, "-c", IMPORTS, *modules).wait(PATIENCE) == 0
    assert lab.spawn(sys.executable, "-c", IMPORTS, "emgrt.drive.latch").wait(PATIENCE) == 1
    assert "needs Linux" in lab.run("drive", "--motor=print", status=1)[1]


def test_subscribing_reviewing_analysing_and_training(lab):
    lab.endpoint = free_tcp_endpoint()
    lab.daemon("sim", "source.speed=10")
    hide(lab)
    at = ("--endpoint", lab.endpoint)
    console = Console(lab)
    lab.run("record", "takes/take.mcap", "--duration=40", *at)
    opened = console.get("/api/takes/take.mcap/analysis?start=0&end=10")
    assert opened.status == 200, opened
    rows = "".join(f"takes/take.mcap,{start},{start + 1},{'ab'[start % 2]}\n" for start in range(8))
    (lab.folder / "trials.csv").write_text(f"file,start,end,movement\n{rows}")
    analysis = lab.start("analyze", "takes/take.mcap", "--json")
    lab.run("train", "trials.csv", "--model=m.json")
    live = lab.start("classify", "--model=m.json", *at)
    assert next(lab.subscribe("gesture")).label in ("a", "b", "unknown")
    live.terminate()
    assert '"v"' in analysis.communicate(timeout=PATIENCE)[0]
    assert (analysis.returncode, live.wait(PATIENCE)) == (0, 0)
