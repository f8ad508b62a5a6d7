"""A daemon with CURVE keys, on loopback."""

import contextlib
import select
import socket
import subprocess
import threading

import numpy as np
import pytest
import zmq
import zmq.auth

from emgrt import Subscriber, read
from emgrt.wire import keys
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.requests import RequestError, ask_daemon, change_daemon
from tests.lab import PATIENCE, ROOT, eventually, free_tcp_endpoint, open_lab, until
from tests.web.rig import Console


@pytest.fixture(scope="module")
def keyed():
    with open_lab() as lab:
        lab.endpoint = free_tcp_endpoint()
        for name in ("pi", "reader", "admin", "stranger"):
            keys.generate(lab.folder / name)
        settings = '[daemon]\nkey = "pi.key_secret"\nclients = ["reader.key"]\nadmins = ["admin.key"]'
        (lab.folder / "pi.toml").write_text(settings)
        lab.start("run", "--source=sim", "--endpoint", lab.endpoint, "--config", lab.folder / "pi.toml", cwd="/")
        with Subscriber(endpoint_for(lab, "pi"), ["status"], PATIENCE) as messages:
            until(messages, "status", state="running")
        yield lab


def endpoint_for(lab, name, server="pi"):
    own = name and keys.Keys.load(lab.folder / f"{name}.key_secret", lab.folder / f"{server}.key")
    return Endpoint.parse(lab.endpoint).with_keys(own)


def test_keygen_makes_standard_certificates_and_never_replaces_one(lab):
    assert lab.run("keygen", "pc")[0].split() == ["pc.key", "pc.key_secret"]
    public, secret = zmq.auth.load_certificate(lab.folder / "pc.key_secret")
    assert zmq.auth.load_certificate(lab.folder / "pc.key") == (zmq.curve_public(secret), None) == (public, None)
    assert (lab.folder / "pc.key_secret").stat().st_mode & 0o777 == 0o600
    assert "exists" in lab.run("keygen", "pc", status=1)[1]
    assert zmq.auth.load_certificate(lab.folder / "pc.key_secret") == (public, secret)
    assert "holds no secret key" in lab.run("check", "--source=sim", "--key=pc.key", status=78)[1]


def test_keygen_names_the_pair_after_the_machine(lab):
    name = socket.gethostname().split(".")[0]
    assert lab.run("keygen")[0].split() == [f"{name}.key", f"{name}.key_secret"]


def test_a_damaged_or_absent_key_is_named(tmp_path):
    (tmp_path / "bad.key_secret").write_text(f'curve\n    secret-key = "{"#" * 40}"\n')
    with pytest.raises(ValueError, match=r"bad\.key_secret is damaged"):
        keys.Keys.load(tmp_path / "bad.key_secret", None)
    with pytest.raises(ValueError, match="Cannot read ~no-such-user"):
        keys.Keys.load("~no-such-user/pc.key_secret", None)


def test_check_refuses_a_clients_keys_as_run_does(keyed):
    arguments = ["--source=sim", "--endpoint", keyed.endpoint, "--key=reader.key_secret", "--server-key=pi.key"]
    assert "another machine's" in keyed.run("check", *arguments, status=78)[1]


def test_a_listed_client_subscribes_and_marks_but_only_an_admin_changes(keyed):
    files = {"key": keyed.folder / "reader.key_secret", "server_key": keyed.folder / "pi.key"}
    with Subscriber(keyed.endpoint, ["activation", "marker"], PATIENCE, **files) as messages:
        assert next(messages).topic == "activation"
        keyed.run("mark", "hello", "--endpoint", keyed.endpoint, "--key=reader.key_secret", "--server-key=pi.key")
        until(messages, "marker", label="hello")
    with pytest.raises(RequestError, match=r"daemon\.admins"):
        change_daemon(endpoint_for(keyed, "reader"), "set", {"settings": {"detect.sensitivity": 3}})
    assert ask_daemon(endpoint_for(keyed, "reader"), "status")["settings"]["detect"]["sensitivity"] != 3
    change_daemon(endpoint_for(keyed, "admin"), "set", {"settings": {"detect.sensitivity": 0.9}})
    assert ask_daemon(endpoint_for(keyed, "reader"), "status")["settings"]["detect"]["sensitivity"] == 0.9


def test_the_recorder_takes_keys(keyed):
    options = ["--endpoint", keyed.endpoint, "--key=reader.key_secret", "--server-key=pi.key"]
    keyed.run("record", "keyed.mcap", "--duration=0.5", "--pre-roll=0.5", *options)
    take = read(keyed.folder / "keyed.mcap")
    assert len(take.signal) == take.rate and np.isfinite(take.signal).all()


def test_the_console_takes_keys_and_has_their_rights(keyed):
    console = Console(keyed, "--key=reader.key_secret", "--server-key=pi.key")
    eventually(lambda: console.call("POST", "/api/recording/start").status == 200)
    eventually(lambda: list(console.folder.glob("*.mcap")))
    assert console.call("POST", "/api/recording/marker", {"label": "keyed"}).status == 200
    assert "daemon.admins" in console.call("POST", "/api/detect", {"settings": {"sensitivity": 3}}).json["message"]
    console.process.terminate()


def test_the_console_logs_why_it_is_refused(keyed):
    options = ["--endpoint", keyed.endpoint, "--key=stranger.key_secret", "--server-key=pi.key"]
    console = keyed.start("web", "--port=0", "--folder=refused", *options, stderr=subprocess.PIPE)
    assert any("does not know this key" in line for line in console.stderr)
    console.terminate()


def test_a_client_may_classify_and_hears_the_daemon(keyed):
    options = ["--endpoint", keyed.endpoint, "--key=admin.key_secret", "--server-key=pi.key"]
    said = keyed.run("classify", "--model", ROOT / "tests/classify/model-v1.json", *options, status=1)[1]
    assert "it has the further channels ch1, ch2" in said


@pytest.mark.parametrize(
    "command",
    [
        ["watch"],
        ["mark", "hello"],
        ["calibrate"],
        ["record", "refused.mcap"],
        ["train", "--live", "trials.csv", "--movement=fist", "--movement=point", "--model=refused.json"],
    ],
    ids=lambda command: command[0],
)
def test_each_command_tells_a_stranger_why_it_is_refused(keyed, command):
    options = ["--endpoint", keyed.endpoint, "--key=stranger.key_secret", "--server-key=pi.key"]
    said = keyed.run(*command, *options, status=1)[1]
    assert "does not know this key" in said and "Traceback" not in said and "Cannot write" not in said


@pytest.mark.parametrize(
    ("name", "server", "reason"),
    [("stranger", "pi", "does not know this key"), (None, "pi", "needs keys"), ("admin", "reader", "server key")],
)
def test_others_get_nothing_change_nothing_and_are_told_why(keyed, name, server, reason):
    endpoint = endpoint_for(keyed, name, server)
    for _ in range(10):
        with Subscriber(endpoint, timeout=PATIENCE) as messages, pytest.raises(PermissionError, match=reason):
            next(messages)
    with pytest.raises(RequestError, match=reason):
        ask_daemon(endpoint, "set", {"settings": {"detect.sensitivity": 3}}, PATIENCE)
    assert ask_daemon(endpoint_for(keyed, "pi"), "status")["settings"]["detect"]["sensitivity"] != 3


def test_keys_for_a_daemon_that_uses_none_are_explained(lab, keyed):
    lab.endpoint = free_tcp_endpoint()
    lab.daemon("sim")
    with Subscriber(lab.endpoint, timeout=PATIENCE, key=keyed.folder / "pi.key_secret") as messages:  # noqa: SIM117
        with pytest.raises(PermissionError, match="uses none"):
            next(messages)


def relay(listener, port, cut):
    """Once `cut` is set, the connections of that moment stay open and carry nothing, like a pulled cable."""
    peers, dead = {}, []
    with contextlib.suppress(OSError, ValueError):
        while True:
            if cut.is_set():
                dead += peers
                peers = {}
                cut.clear()
            for ready in select.select([listener, *peers], [], [], 0.05)[0]:
                if ready is listener:
                    near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                    peers |= {near: far, far: near}
                else:
                    peers[ready].sendall(ready.recv(65536))
    for end in (*peers, *dead):
        end.close()


def test_a_connection_that_dies_in_silence_is_made_anew(keyed):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        cut, direct = threading.Event(), endpoint_for(keyed, "reader")
        threading.Thread(target=relay, args=(listener, direct.port, cut), daemon=True).start()
        relayed = Endpoint("127.0.0.1", listener.getsockname()[1], direct.keys)
        with Subscriber(relayed, ["level"], PATIENCE) as messages:
            next(messages)
            cut.set()
            assert not until(messages, "level", missed=lambda missed: missed > 300)[-1].restarted
