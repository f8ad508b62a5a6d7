"""Every file in version1/ was written by the first release, 999ab3c, and must never be written again.

The signal is seeded noise at 250/s. From 1.5 s on, the two muscles take turns to contract for 0.6 s of each second.
"""

import json
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

from emgrt import read
from tests.lab import until
from tests.web.rig import Console

STORED = Path(__file__).with_name("version1")
EDGES = [384, 533, 627, 782, 877, 1033, 1138, 1283, 1377, 1530, 1627, 1783]  # As that release read them.


@pytest.fixture
def lab(lab):
    shutil.copytree(STORED, lab.folder, dirs_exist_ok=True)
    return lab


@pytest.mark.parametrize(
    "name", ["takes/take.mcap", *(f"exports/take.{suffix}" for suffix in ("mcap", "h5", "mat", "edf", "csv", "tsv"))]
)
def test_a_take_and_its_exports(name):
    take, is_text = read(STORED / name), name.endswith("sv")
    assert (take.rate, take.names, take.units) == (250, ["flexor", "extensor"], ["mV", "mV"])
    assert take.signal[400] == pytest.approx([-0.147226, 0.002525], abs=1e-5)
    np.testing.assert_allclose(take.signal, read(STORED / "takes/take.mcap").signal, atol=1e-5)
    assert (len(take.signal), np.flatnonzero(np.isnan(take.signal[:, 1])).tolist()) == (1875, [310, 311, 312])
    assert [(marker.sample, marker.label) for marker in take.markers] == [(801, "grip, 50 %")]
    if not is_text:
        assert [event.sample for event in take.events] == EDGES
        assert take.start_time == pytest.approx(1798793175.486728, abs=1e-5)


@pytest.mark.parametrize("method", ["windows", "published"])
def test_a_model(lab, method):
    rows = "".join(f"takes/take.mcap,{1.5 + second},{2.1 + second}\n" for second in range(6))
    (lab.folder / "new.csv").write_text("file,start,end\n" + rows)
    out, _ = lab.run("classify", "--model", f"{method}.json", "new.csv")
    assert [line.split(",")[3] for line in out.splitlines()[1:]] == ["close", "open"] * 3


def test_the_configuration_and_the_state_folder(lab):
    shutil.copy(STORED / "exports/take.csv", lab.folder / "arm.csv")
    options, messages = ["--config=emgrt.toml", "--endpoint", lab.endpoint], lab.subscribe("status", "drive")
    lab.start("drive", *options, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    drive = until(messages, "drive")[-1]
    assert (drive.state, drive.cause, drive.max_outputs) == ("latched", "Emergency stop: it was requested.", [0.25])
    lab.start("run", *options, "--set=source.wait_for=3")  # So that it never starts, nor ends.
    status = until(messages, "status")[-1]
    assert (status.settings["detect"]["sensitivity"], status.settings["detect"]["mains"]) == (1.25, 50)
    assert [muscle["mvc"] for muscle in status.calibration["muscles"].values()] == [0.2, 0.15]


def test_notes_marks_and_results_in_the_console(lab):
    console = Console(lab)
    take = console.get("/api/takes/take.mcap").json
    assert (take["labels"], take["videoOffset"]) == (["left flexor", "extensor"], -1.25)
    assert take["marks"] == [[0, 1.5, 2.1], [1, 2.5, None]]
    assert console.get("/api/takes/take.mcap/file/results").body == (STORED / "takes/take.results.h5").read_bytes()


def test_a_new_analysis_has_every_field_of_the_old(lab):
    lab.run("analyze", "takes/take.mcap", "--out", "new/report")
    old, new = (json.loads((folder / "report/results.json").read_text()) for folder in (STORED, lab.folder / "new"))
    assert set(paths(old)) <= set(paths(new))
    names = [set(), set()]
    for found, path in zip(
        names, (STORED / "takes/take.results.h5", lab.folder / "new/report/results.h5"), strict=True
    ):
        with h5py.File(path) as file:
            file.visit(found.add)
    assert set() < names[0] <= names[1]


def paths(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else ((0, each) for each in value):
            yield from paths(inner, (*path, key))
