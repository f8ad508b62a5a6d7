import os
import signal
import subprocess

import pytest

from emgrt.wire.requests import RequestError
from tests.lab import PATIENCE, of, until


def test_sighup_takes_good_settings_keeps_them_over_bad_ones_and_loses_no_sample(lab):
    config = lab.folder / "emgrt.toml"
    config.write_text("[detect]\nsensitivity = 1")
    messages = lab.subscribe("status", "samples")
    arguments = ["--config", config, "--endpoint", lab.endpoint, "--source=sim", "--set=detect.mains=50"]
    daemon = lab.start("run", *arguments, stderr=subprocess.PIPE)
    seen = until(messages, "status", state="running")

    config.write_text("[detect]\nsensitivity = 2\nmains = 60\n[source]\nrate = 2000")
    daemon.send_signal(signal.SIGHUP)
    seen += until(messages, "status", settings=lambda settings: settings["detect"]["sensitivity"] == 2)
    reloaded = seen[-1]
    assert (reloaded.state, reloaded.rate, reloaded.settings["detect"]["mains"]) == ("running", 1000, 50)
    assert (reloaded.settings_from, reloaded.rest_from) == (reloaded.sample + 1, 0)
    assert any("only after a restart" in line for line in daemon.stderr)

    for bad in ("[detect]\nsensitivty = 3", "[detect]\nband = [20, 900]", "[detect"):
        config.write_text(bad)
        daemon.send_signal(signal.SIGHUP)
        assert any("The old settings stay" in line for line in daemon.stderr)
    status = lab.ask("status")
    assert status["settings"] == reloaded.settings
    blocks = of("samples", seen + until(messages, "samples", sample=lambda sample: sample > status["sample"]))
    assert [m.sample + m.count for m in blocks[:-1]] == [m.sample for m in blocks[1:]]


def test_closing_its_terminal_stops_the_daemon(lab):
    terminal, line = os.openpty()
    daemon = lab.daemon("sim", stderr=line)
    os.close(line)
    until(lab.subscribe("status"), "status")
    os.close(terminal)
    daemon.send_signal(signal.SIGHUP)
    assert daemon.wait(PATIENCE) == 0


def test_what_is_saved_still_starts(lab):
    config = lab.folder / "emgrt.toml"
    config.write_text('[source]\nkind = "sim"\nrate = 2000\n[detect]\nband = [20, 900]')
    lab.start("run", "--config", config, "--endpoint", lab.endpoint)
    until(lab.subscribe("status"), "status")
    lab.change("set", settings={"detect.band": None, "source.rate": 1000}, save=True)
    assert "at 1000/s" in lab.run("check", "--config", config)[0]

    lab.change("set", settings={"detect.method": "envelope"})
    with pytest.raises(RequestError, match="would fail the next start"):
        lab.change("set", settings={"detect.band": "off"}, save=True)
    assert lab.ask("status")["settings"]["detect"]["band"] is None
    assert lab.run("check", "--config", config)[0].startswith("OK")


def test_a_saved_source_keeps_its_own_path_and_no_others(lab):
    take = lab.table([0, 1] * 100)
    lab.start("run", "--source=sim", "--set=source.wait_for=9", "--endpoint", lab.endpoint)
    until(lab.subscribe("status"), "status")
    lab.change("set", settings={"source": {"kind": "file", "path": take.name, "rate": 1000}}, save=True)
    assert lab.run("check")[0].startswith(f"OK: file:{take} at")
    lab.change("set", settings={"source.kind": "sim"}, save=True)
    assert lab.run("check")[0].startswith("OK: sim at")
