"""A running classifier follows its model and the chosen person, also from another machine."""

import subprocess
import sys
import time

import pytest

from emgrt import Subscriber
from emgrt.classify import homes, storage
from emgrt.classify.live.relay import DistantClock
from emgrt.classify.live.sources import FromFile
from emgrt.cli.classify import classify
from emgrt.errors import EmgrtError
from emgrt.people.client import People
from emgrt.wire import keys
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Message
from tests.classify import arm
from tests.classify.commands import refusal
from tests.classify.test_live import play
from tests.lab import PATIENCE, free_tcp_endpoint, until

OPEN = arm.emg([("rest", 1.2), ("open", 60)])


def renamed(model, name):
    """Return a model that calls `open` by another name."""
    return storage.encode(model).replace(b'"open"', f'"{name}"'.encode())


def test_each_person_gets_their_own_model_and_nobody_the_last_ones(lab):
    gestures, model = lab.subscribe("gesture"), arm.trained()
    process = lab.start("classify", "--endpoint", lab.endpoint, "--adapt", stderr=subprocess.PIPE)
    statuses = lab.subscribe("status")
    play(lab, arm.emg([("rest", 1.2), *[("open", 1), ("rest", 1.5)] * 20]))
    until(statuses, "status", state="running")
    people = People.at(lab.endpoint)
    for name in ("P01", "P02", "P03"):
        people.add(name)
    people.write("P01", "models", storage.encode(model), homes.NAME)
    people.write("P02", "models", renamed(model, "other"), homes.NAME)
    people.ask("use", "P01")
    first = until(gestures, "gesture", label="open", movements=lambda asked: list(asked) == ["open"])[-1]
    people.ask("use", "P02")
    assert until(gestures, "gesture", label="other")[-1].session != first.session
    people.ask("use", "P03")
    while "P03 has no model" not in (line := process.stderr.readline()):
        assert line


def test_a_file_is_read_again_when_it_changes_and_is_not_used_for_the_next_person(tmp_path, monkeypatch):
    monkeypatch.setattr("emgrt.classify.live.sources._LOOK_SECONDS", 0)
    home, first, second = homes.ModelFile(tmp_path / "m.json"), Message(person="P01"), Message(person="P02")
    home.save(b"emgrt-model 1")
    source = FromFile(home.path)
    before = source.version(first)
    home.save(b"emgrt-model 2")
    assert source.version(first) != before and source.read(first) == b"emgrt-model 2"
    assert source.version(second) != source.version(first)
    with pytest.raises(EmgrtError, match="Another person"):
        source.read(second)
    kept = source.version(first)
    home.path.unlink()
    assert source.version(first) == kept


def test_a_distant_clock_shows_a_backlog():
    clock = DistantClock()
    for mono, delay in ((10, 0.05), (11, 0.002), (12, 0.5)):
        clock.observe(mono, 500 + mono + delay)
    assert clock.of(512.5) - 12 == pytest.approx(0.498, abs=0.001)


def test_a_relay_with_no_keys_is_refused(lab):
    for endpoint in (lab.endpoint, free_tcp_endpoint()):
        assert "Set daemon.key" in refusal(classify, f"--relay --endpoint {endpoint}")


def test_a_classifier_on_another_machine_needs_an_admins_key(lab):
    """Its monotonic clock is an hour ahead of the daemon's."""
    lab.endpoint = free_tcp_endpoint()
    for name in ("pi", "reader", "admin"):
        keys.generate(lab.folder / name)
    own = ["daemon.key=pi.key_secret", 'daemon.clients=["reader.key"]', 'daemon.admins=["admin.key"]']
    play(lab, OPEN, *own)
    lab.start("classify", "--relay", "--endpoint", lab.endpoint, *(f"--set={each}" for each in own))
    arm.save_model(lab)
    start = (
        "import time; now = time.monotonic; time.monotonic = lambda: now() + 3600; from emgrt.cli import main; main()"
    )

    def distant(key, *python):
        flags = f"classify --model arm.json --endpoint {lab.endpoint} --key {key}.key_secret --server-key pi.key"
        return lab.spawn(sys.executable, *python, *flags.split(), stderr=subprocess.PIPE)

    reader = distant("reader", "-m", "emgrt")
    endpoint = Endpoint.parse(lab.endpoint).with_keys(keys.Keys.load(lab.folder / "pi.key_secret", None))
    with Subscriber(endpoint, ["gesture"], 2 * PATIENCE) as gestures:
        while "Nobody gets the gestures" not in (line := reader.stderr.readline()):
            assert line
        reader.kill()
        assert {(each.label, each.sample) for _, each in zip(range(5), gestures, strict=False)} == {("unknown", 0)}
        admin = distant("admin", "-c", start)
        gesture = until(gestures, "gesture", label="open")[-1]
        assert gesture.movements["open"] > 0.5 and abs(time.monotonic() - gesture.mono) < 60
        admin.kill()
        assert until(gestures, "gesture", label="unknown")[-1].movements == {}
