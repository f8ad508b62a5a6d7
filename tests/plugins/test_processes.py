import subprocess

import numpy as np
import pytest

import emgrt
from emgrt.errors import EmgrtError
from emgrt.recordings.export import export
from emgrt.simulation.motor_units import simulate
from tests.lab import ROOT, until


def test_the_example_runs_and_drives_beside_broken_plug_ins(lab):
    messages = lab.subscribe("drive", "activation")
    lab.daemon("example")
    options = ("--motor=example", "--set=drive.scheme=example", "--allow-replay", "--set=drive.stale=2")
    lab.start("drive", *options, "--endpoint", lab.endpoint, stdin=subprocess.DEVNULL)
    assert until(messages, "activation", kind="onset")[-1].sample % 3000 == pytest.approx(2000, abs=30)
    until(messages, "drive", outputs=[0.3], positions=[0.3])
    until(messages, "drive", outputs=[0], state="armed")


@pytest.mark.parametrize(("fault", "cause"), [("exits", "SystemExit"), ("hangs", "sends no samples"), ("nan", "NaN")])
def test_a_source_that_fails_stalls_and_is_named(lab, fault, cause):
    messages = lab.subscribe("status")
    lab.daemon("faulty", f"source.fault='{fault}'", *["source.stall=0.25"] * (fault == "hangs"))
    status = until(messages, "status", faults=lambda faults: any(cause in each["message"] for each in faults))[-1]
    assert (status.state, "faulty" in status.faults[-1]["message"]) == ("stalled", True)


def test_a_source_tells_of_its_losses(lab):
    messages = lab.subscribe("status")
    lab.daemon("faulty", "source.fault=loses")
    assert until(messages, "status", lost=bool)[-1].lost == 3


def test_a_scheme_that_needs_gestures_hears_the_classifier(lab):
    messages = lab.subscribe("drive")
    lab.daemon(f"file:{lab.table(simulate(1000, 2, 60).signal, ['flexor', 'extensor'])}", "source.rate=1000")
    lab.start("classify", "--model", ROOT / "tests/classify/model-v1.json", "--endpoint", lab.endpoint)
    options = ("--motor=print", "--set=drive.scheme=signer", "--set=drive.stale=2", "--endpoint", lab.endpoint)
    lab.start("drive", *options, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    until(messages, "drive", state="armed")


def test_check_knows_what_each_kind_reads(lab):
    assert "OK: sim at" in lab.run("check", "--source=sim", "--set=source.seed=1")[0]
    ignored = ("--set=source.gain=2", '--set=drive.commands={100="close"}', "--set=drive.off=0.05")
    warnings = lab.run("check", "--source=example", "--set=source.burst=1", *ignored)[1]
    assert [line.split(" has no effect")[0].split()[-1] for line in warnings.splitlines()] == [
        *("drive.commands", "drive.off", "source.gain")
    ]
    assert "Did you mean maestro" in lab.run("check", "--source=sim", "--set=drive.motor=mestro:x", status=78)[1]
    assert "source plug-in broken" in lab.run("check", "--source=broken", status=78)[1]


def test_a_format_is_written_and_read_by_its_suffix(tmp_path):
    signal = np.array([[1, 2], [np.nan, 4.5]])
    export(emgrt.Recording(signal, 500, ["a", "b"], ["mV", "V"]), tmp_path / "take.example")
    found = emgrt.read(tmp_path / "take.example", channels=["b", "a"])
    assert (found.rate, found.names, found.units) == (500, ["b", "a"], ["V", "mV"])
    assert np.array_equal(found.signal, signal[:, ::-1], equal_nan=True)

    (tmp_path / "kept.faulty").write_text("kept")
    with pytest.raises(EmgrtError, match=r"format plug-in faulty failed at faulty.py:\d+"):
        export(found, tmp_path / "kept.faulty", force=True)
    with pytest.raises(EmgrtError, match="wrote nothing"):
        export(emgrt.Recording(signal, 1, ["a", "b"], ["", ""]), tmp_path / "kept.faulty", force=True)
    with pytest.raises(ValueError, match="format plug-in faulty"):
        emgrt.read(tmp_path / "kept.faulty")
    assert [path.read_text() for path in tmp_path.glob("*.faulty")] == ["kept"]


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("check --source=sim --set=drive.speed=2", "drive.speed has no effect with the scheme threshold"),
        ("check --source=sim --set=drive.speed=2 --set=drive.scheme=proportional", "drive.speed has no effect"),
        ("check --source=sim --set=drive.speed=2 --set=drive.scheme=two_site", ""),
        ("check --source=sim --set=web.devices=['bitalno:/dev/x']", "web.devices has 'bitalno'"),
        (
            "check --source=sim --set=detect.band=off --set=detect.method=envelope --set=detect.mains=50",
            "detect.mains has no effect",
        ),
        ("check --source=sim --set=drive.joints={a={speed=2}}", "drive.joints.a.speed has no effect"),
        ("check --source=sim --set=source.stall=1", "source.stall has no effect"),
        ("check --source=sim --config=example.toml", "source.burst has no effect with the source sim"),
        ("detect take.csv --rate=1000 --set=drive.max_on=2", "drive.max_on has no effect on this command"),
        ("detect take.csv --rate=1000 --key=absent", "--key has no effect on this command"),
        ("detect take.csv --rate=1000 --set=detect.mains=50", ""),
        ("analyze take.csv --rate=1000 --set=analyze.tkeo_gap=1", "analyze.tkeo_gap has no effect without --detector"),
        ("analyze take.csv --rate=1000 --force", "--force has no effect without --out"),
    ],
)
def test_input_with_no_effect_is_pointed_out(lab, line, warning):
    lab.environment.pop("PYTHONPATH")
    lab.table(np.random.default_rng(0).standard_normal(3000))
    (lab.folder / "example.toml").write_text('[source]\nkind = "example"\nburst = 0.5')
    said = lab.run(*line.split())[1]
    assert said.startswith(warning) if warning else said == ""
