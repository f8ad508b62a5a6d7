import pytest

from emgrt.drive.salvage import salvage

GOOD = '[daemon]  # The Pi\nendpoint = "tcp://pi:5566"\nkey = "a.key_secret"\n\n[drive]\nendpoint = "ipc:///run/hand"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("slip", ["max_ouput = 1", "stale = 99", "motor = smc", "[detect", '[web]\nendpoint = "x"'])
def test_endpoints_and_keys_outlast_a_slip_elsewhere(tmp_path, slip, encoding):
    (file := tmp_path / "emgrt.toml").write_text(GOOD + slip, encoding, newline="\r\n")
    config = salvage(file, {})
    assert (config.daemon.endpoint, config.drive.endpoint) == ("tcp://pi:5566", "ipc:///run/hand")
    assert config.daemon.key == str(tmp_path / "a.key_secret")


def test_the_command_line_wins_and_needs_no_file(tmp_path):
    overrides = {"drive": {"endpoint": "ipc:///run/other", "stale": "soon"}}
    assert salvage(tmp_path / "emgrt.toml", overrides).drive.endpoint == "ipc:///run/other"
    (tmp_path / "emgrt.toml").write_text(GOOD)
    assert salvage(tmp_path / "emgrt.toml", overrides).drive.endpoint == "ipc:///run/other"
