import json
import os
import stat

import pytest

from emgrt.config.schema import DaemonSettings
from emgrt.config.state import StateFolder
from emgrt.core.calibration import Calibration
from emgrt.errors import ConfigError
from emgrt.people import transfer, words
from emgrt.people.client import People
from emgrt.people.profile import MAX_HISTORY, Profile
from emgrt.people.store import Store


def calibration(mvc):
    return Calibration.parse({"time": 1e9, "muscles": {"flexor": {"rest": 0.01, "mvc": mvc}}})


def rig(folder):
    return People.of(DaemonSettings(f"ipc://{folder}/none", state_dir=str(folder))), Store(StateFolder(folder))


@pytest.fixture
def people(tmp_path):
    return rig(tmp_path / "a")[0]


@pytest.fixture
def store(tmp_path):
    return rig(tmp_path / "a")[1]


def names(people):
    return [each["name"] for each in people.everyone() if not each["removed"]]


@pytest.mark.parametrize(
    "name", ["../../up", "/etc/passwd", ".", "-rf", "a\\b", "=1+1", "<b>", "Zoë 山田", "chosen.json"]
)
def test_a_name_is_text_and_its_files_are_private(people, tmp_path, name):
    before = os.umask(0)
    try:
        people.add(name)
        people.ask("use", name.upper())
        people.write(name, "models", b"{}", name)
        people.write(name, "results", b"{}")
    finally:
        os.umask(before)
    assert (names(people), people.ask("show")["models"]) == ([name], [name])
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
    paths = [tmp_path / "a/people", *(tmp_path / "a/people").rglob("*")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o750, 0o640}


def test_names_that_look_alike_are_one_person_and_unprintable_ones_are_refused(people):
    people.add(" Zoe\u0308 ")
    for name in ("zoë", "", " ", "a\nb", "a\0", "x" * 65, "\ud800"):
        with pytest.raises(ConfigError):
            people.add(name)
    assert names(people) == ["Zoë"]


def test_every_change_is_undone_in_turn_and_redone(people, store):
    people.add("P01")
    store.change(store.find("P01"), "calibration", calibration(0.3))
    people.change("P01", "fitting", {"off": 0.2})
    store.change(store.find("P01"), "calibration", calibration(0.5))
    people.change("P01", "name", "P02")
    people.change("P02", "removed", True)
    assert [people.ask("undo", "P02")["part"] for _ in range(2)] == ["removed", "name"]
    assert people.ask("undo", "P01", part="fitting")["fitting"] == {}
    assert people.ask("undo", "P01")["calibration"]["muscles"]["flexor"]["mvc"] == 0.3
    assert people.ask("redo", "P01")["calibration"]["muscles"]["flexor"]["mvc"] == 0.5
    assert [people.ask("undo", "P01")["removed"] for _ in range(3)] == [False, False, True]
    assert not people.ask("undo", "P01", part="removed")["removed"]  # However they went, this brings them back.
    with pytest.raises(ConfigError, match="no change to the models to undo"):
        people.ask("undo", "P01", part="models")


def test_many_small_changes_do_not_push_a_calibration_out():
    profile = Profile().changed("calibration", calibration(0.3), 0).changed("calibration", calibration(0.5), 0)
    for number in range(MAX_HISTORY + 5):
        profile = profile.changed("sensitivity", 1 + number / 100, 0)
    assert len(profile.history) == MAX_HISTORY + 2
    assert profile.undo("calibration", 0)[0].calibration == calibration(0.3)


def test_with_nobody_chosen_the_calibration_is_the_old_file_and_can_be_undone(people, store, tmp_path):
    for mvc in (0.3, 0.5):
        store.change(store.chosen(), "calibration", calibration(mvc))
    people.ask("undo")
    assert json.loads((tmp_path / "a/calibration.json").read_text())["muscles"]["flexor"]["mvc"] == 0.3
    people.add("P01")
    assert people.ask("use", "P01")["calibration"] is None


def test_removing_says_what_goes_and_only_erasing_deletes(people, tmp_path):
    people.add("P01")
    people.ask("use", "P01")
    people.write("P01", "results", b'{"secret": 1}')
    said = words.removal(people.change("P01", "removed", True), False)
    assert said.startswith("Removed P01, with 1 result. Nobody is chosen now. No take is deleted")
    for action in (lambda: people.ask("use", "P01"), lambda: people.add("P01")):
        with pytest.raises(ConfigError, match="was removed"):
            action()
    (adapted := next(tmp_path.rglob("people")).with_name("model.adapted")).write_bytes(b"Their windows")
    people.ask("erase", "P01")
    assert not adapted.exists()
    assert not [path for path in tmp_path.rglob("*.json") if b"secret" in (text := path.read_bytes()) or b"P01" in text]


def test_a_replaced_model_comes_back_whole(people):
    large = json.dumps({"weights": list(range(100_000))}).encode()
    for content in (large, b"{}"):
        people.write(None, "models", content, "hand")
    assert people.read(None, "models", "hand") == b"{}"
    people.ask("undo", part="models")
    assert people.read(None, "models", "hand") == large


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_person_moves_to_another_rig(people, store, tmp_path, encoding):
    people.add("Zoë")
    store.change(store.change(store.find("Zoë"), "calibration", calibration(0.3)), "sensitivity", {"flexor": 2})
    people.change("Zoë", "fitting", {"full": {"flexor": 0.4}})
    people.write("Zoë", "models", b'{"a":1}', "hand")
    people.write("Zoë", "results", b'{"b":2}')
    content, other = transfer.exported(people, "Zoë"), rig(tmp_path / "b")[0]
    assert transfer.import_person(other, content.decode().encode(encoding), None, "f") == "Zoë"
    assert transfer.exported(other, "Zoë") == content
    with pytest.raises(ConfigError, match="already"):
        transfer.import_person(other, content, None, "f")
    assert transfer.import_person(other, content, "P02", "f") == "P02"


@pytest.mark.parametrize(
    "change",
    [{"kind": "model"}, {"version": 2}, {"sensitivity": 99}, {"fitting": {"max_output": 1}}, {"models": {"\n": {}}}],
)
def test_a_bad_file_adds_nobody(people, change):
    content = json.dumps({"kind": "emgrt person", "version": 1, "name": "P01"} | change).encode()
    for each in (content, content[:-5], b"[" * 100_000):
        with pytest.raises(ConfigError):
            transfer.import_person(people, each, None, "f")
    assert people.everyone() == []


def test_a_damaged_profile_is_never_taken_for_nobody_and_hides_no_other(people, store):
    for name in ("P01", "P02"):
        people.add(name)
    people.ask("use", "P01")
    (store.folder(store.chosen().key) / "profile.json").write_text("[" * 100_000)
    with pytest.raises(ConfigError, match="unusable"):
        store.chosen()
    assert people.ask("use", "P02")["name"] == "P02"


def test_a_deeply_nested_calibration_is_refused(store, tmp_path):
    store.state.replace(store.state.calibration_file, b"[" * 100_000)
    with pytest.raises(ConfigError, match="Move the file away"):
        store.chosen()


def test_version_1_of_a_profile_opens(store):
    folder = store.state.path / "people/0123456789ab"
    folder.mkdir(parents=True)
    (folder.parent / "chosen.json").write_text('{"version":1,"person":"0123456789ab"}')
    (folder / "profile.json").write_text(
        '{"version":1,"name":"P01","created":1e9,"removed":false,"calibration":null,"sensitivity":2,"models":{},'
        '"fitting":{"off":{"flexor":0.2}},"history":[{"time":1e9,"part":"sensitivity","value":null}],"undone":[]}'
    )
    profile = store.chosen().profile
    assert (profile.name, profile.fitting.off, profile.sensitivity) == ("P01", {"flexor": 0.2}, 2)
    assert profile.undo(None, 0)[0].sensitivity is None


@pytest.mark.parametrize(("age", "said"), [(5, "just now"), (3600, "1 hour ago"), (2e5, "2 days ago"), (-999, "at an")])
def test_age(age, said):
    assert words.ago(1e9, 1e9 + age).startswith(said)


def test_an_import_that_was_cut_off_is_not_brought_back_as_if_whole(people):
    people.ask("add", value={"version": 1, "name": "P01"})
    people.write("P01", "models", b"{}", "hand")
    with pytest.raises(ConfigError, match="cut off"):
        people.ask("undo", "P01")


def test_erasing_takes_a_name(people):
    people.add("P01")
    people.ask("use", "P01")
    with pytest.raises(ConfigError, match="Name"):
        people.ask("erase")
    assert names(people) == ["P01"]


def test_people_who_may_not_be_read_are_not_taken_for_nobody(people, store, monkeypatch):
    people.add("P01")
    people.ask("use", "P01")
    folder = store.state.path / "people"
    monkeypatch.setattr(os, "access", lambda path, mode: (path, mode) == (folder, os.F_OK))  # Root may read anything.
    with pytest.raises(ConfigError, match="may not look"):
        store.chosen()


def test_what_root_writes_goes_to_the_owner_of_the_state_folder(people, tmp_path, monkeypatch):
    owners = {}
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(os, "lchown", lambda path, *owner: owners.update({path: owner}))
    people.add("P01")
    people.ask("use", "P01")
    folder = (tmp_path / "a").stat()
    assert owners == dict.fromkeys((tmp_path / "a").rglob("*"), (folder.st_uid, folder.st_gid))
