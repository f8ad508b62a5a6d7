import subprocess

import pytest

from emgrt.config import loader
from emgrt.config.state import StateFolder
from emgrt.daemon.plan import prepare
from emgrt.drive.kinds import make_supervisors, with_motor
from emgrt.errors import ConfigError
from tests.lab import until

TOML = '[source]\nkind = "bioplux"\npath = "/dev/rfcomm0"\nchannels = [2, 1]\nnames = ["bíceps", "b"]\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))

    def load(content=TOML, *assignments, source=None):
        (tmp_path / "emgrt.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return loader.load(tmp_path / "emgrt.toml", loader.parse_overrides(assignments, source))

    return load


def test_the_command_line_wins_over_what_was_saved_which_wins_over_the_file(load, tmp_path):
    StateFolder(tmp_path / "state").save_settings({"detect": {"rest": 3, "sensitivity": 3}})
    detect = load("[detect]\nmains = 60\nrest = 2\nsensitivity = 2", "detect.sensitivity=4").detect
    assert (detect.mains, detect.rest, detect.sensitivity) == (60, 3, 4)


def test_a_value_is_toml_or_else_text(load):
    config = load(TOML, "detect.method=tkeo", "detect.band=[10, 300]", "source.path=1234")
    assert (config.detect.method, config.detect.band, config.source.path) == ("tkeo", (10, 300), "1234")


def test_another_kind_of_source_does_not_inherit_the_path(load):
    assert str(load(source="sim").source) == "sim"
    assert str(load(source="bioplux").source) == "bioplux:/dev/rfcomm0"


def test_a_path_is_relative_to_its_file(load, tmp_path):
    assert load('[source]\nkind = "file"\npath = "take.csv"').source.path == str(tmp_path / "take.csv")


def test_a_tilde_that_the_shell_left_alone_is_the_home_folder(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "take.csv").write_text("biceps\n1\n2\n3\n")
    config = load("", "source.rate=1000", "daemon.state_dir=~/kept", source="file:~/take.csv")
    assert (prepare(config)[0].names, StateFolder.of(config.daemon).path) == (["biceps"], tmp_path / "kept")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_is_the_same(load, encoding):
    assert load(TOML.replace("\n", "\r\n").encode(encoding)) == load(TOML)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "[detect]\nsensitivty = 2",
            "emgrt.toml: There is no setting detect.sensitivty. Did you mean detect.sensitivity",
        ),
        ("[detcet]\nrest = 2", "Did you mean detect.rest"),
        ("rate = 1000", "Did you mean source.rate"),
        ("[source\n", "not valid TOML.*line 1"),
        ("version = 2", "Upgrade emgrt"),
        ('version = "1"', "Write version = 1"),
        ("#" * 2_000_000, "over the limit"),
        ("", "No source is set"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_with_cause_and_cure(load, content, message):
    with pytest.raises(ConfigError, match=message):
        prepare(load(content))


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("source.kind=bioplx", "Did you mean bioplux"),
        ("source.kind=BIOPLUX", "Did you mean bioplux"),
        ("source.rate=fast", "source.rate cannot be 'fast'"),
        ("source.rate=nan", "100-16000"),
        ("source.rate=9000", "up to 8000"),
        ("source.channels=1,2", r"Write a list like \[1, 2\]"),
        ("source.channels=[0, 1]", "from 1"),
        ("source.channels=[1, 9]", "ports 1-8"),
        ("source.channels=[1, 1]", "twice"),
        ("source.channels=[1]", "2 names, but there are 1"),
        ('source.aux=["c"]', "no channel"),
        ("source.path=", "needs a path"),
        ("detect.band=[20, 500]", "below 500"),
        ("daemon.endpoint=5556", "not understood"),
        ("detect.rest", "has no value"),
        ("source.path=caf\udce9.csv", "not UTF-8"),
        ('daemon.clients=["a\\u0000"]', "NUL"),
    ],
)
def test_a_bad_setting_is_refused_with_cause_and_cure(load, assignment, message):
    with pytest.raises(ConfigError, match=message):
        prepare(load(TOML, assignment))


def test_version_1_of_the_state_folder_opens(load, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/settings.toml").write_text("version = 1\n[detect]\nsensitivity = 2.0\n")
    (tmp_path / "state/calibration.json").write_text(
        '{"version": 1, "time": 1798150000.0, "muscles": {"b": {"rest": 0.01, "mvc": 0.4}}, "conditions": {'
        '"source.kind": "bioplux", "source.rate": 1000, "source.gain": null, "source.vcc": null,'
        '"detect.band": [20.0, 450.0], "detect.envelope": "rms"}}'
    )
    plan, person = prepare(load())
    calibration = person.profile.calibration
    assert (plan.config.detect.sensitivity, calibration.muscles["b"].mvc) == (2, 0.4)
    assert calibration.mismatch(plan.conditions) is None
    assert "source.gain None, which is now 500" in calibration.mismatch(
        prepare(load(TOML, "source.gain=500"))[0].conditions
    )


BAD_ELSEWHERE = ["[analyze]\nbins = 1", '[analyze]\nbins = "many"', "[analyze]\nbnis = 9", "[drive]\nsafe_state = 'x'"]


@pytest.mark.parametrize("bad", BAD_ELSEWHERE)
def test_a_fault_in_what_is_not_used_is_only_a_warning(load, tmp_path, caplog, bad):
    with pytest.raises(ConfigError):
        load(f"{TOML}{bad}")
    assert loader.load(tmp_path / "emgrt.toml", {}, uses=["source", "drive.endpoint"]).source == load().source
    assert "This command does not use that" in caplog.text


def test_a_misspelt_key_of_a_kind_warns_the_other_commands(load, tmp_path, caplog):
    load(f"{TOML}[drive]\nmax_ouptut = 0.1")
    loader.load(tmp_path / "emgrt.toml", {}, uses=["source"])
    assert "Did you mean drive.max_output" in caplog.text


@pytest.mark.parametrize("bad", ["[drvie]\nmax_output = 0.1", "[drive]\nmax_ouptut = 0.1", "max_output = 0.1"])
def test_a_misspelt_limit_still_stops_the_driver(tmp_path, bad):
    (tmp_path / "emgrt.toml").write_text(bad)
    with pytest.raises(ConfigError, match=r"drive\.max_output"):
        make_supervisors(with_motor(loader.load(tmp_path / "emgrt.toml", {}, uses=["drive"]).drive, "print"))


def test_each_command_is_stopped_only_by_what_it_uses(lab):
    (lab.folder / "emgrt.toml").write_text("[analyze]\nbins = 1\n")
    common = ["--config=emgrt.toml", f"--endpoint={lab.endpoint}"]
    messages = lab.subscribe("drive")
    lab.start("run", "--source=sim", *common, "--set=drive.max_on=0")
    lab.start("drive", "--motor=print", *common, "--set=detect.rest=0", stdin=subprocess.DEVNULL)
    until(messages, "drive", muscles=[["ch1"]])
    assert "goes on" in lab.run("record", "take.mcap", "--duration=0.1", *common, "--set=detect.rest=x")[1]
    assert "analyze.bins" in lab.run("check", "--source=sim", *common, status=78)[1]
