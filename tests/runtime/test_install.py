"""The installer's orders to a pretended systemd. system_tests/boot has the real one."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from emgrt.runtime import install
from tests.lab import ROOT


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    state = SimpleNamespace(enabled=set(), running=set(), restarted=set(), check=None)

    def run(command, **_):
        words, status, out = list(map(str, command)), 0, ""
        match words:
            case ["systemctl", "enable", *units]:
                state.enabled |= set(units)
            case ["systemctl", "restart", *units]:
                state.restarted = set(units)
            case ["systemctl", "is-enabled", *_, unit]:
                status = int(unit not in state.enabled)
            case ["systemctl", "list-units", *_]:
                out = "".join(f"{unit} loaded active running\n" for unit in state.running)
            case _ if "check" in words:
                state.check = words
        return SimpleNamespace(returncode=status, stdout=out, stderr="")

    monkeypatch.setattr(install, "subprocess", SimpleNamespace(run=run))
    for name in ("_require_root_and_systemd", "_link_command"):
        monkeypatch.setattr(install, name, lambda: None)
    for name in ("_COMMAND", "_CONFIG", "_UNITS", "_USERS", "_RULES"):
        monkeypatch.setattr(install, name, tmp_path / getattr(install, name).relative_to("/"))
    return state


def test_the_first_install_starts_no_motor_and_an_upgrade_keeps_the_owners_choices(systemd):
    install.install()
    assert systemd.enabled == systemd.restarted == {"emgrt.service", "emgrt-web.service", "emgrt-classify.service"}

    systemd.enabled = {"emgrt.service"}
    systemd.running = {"emgrt.service", "emgrt@left.service", "emgrt-rfcomm@0.service"}
    install.install()
    assert systemd.enabled == {"emgrt.service"}
    assert systemd.restarted == {"emgrt.service", "emgrt@left.service"}


def test_the_check_sees_what_the_service_has_saved(systemd):
    install.install()
    assert "STATE_DIRECTORY=/var/lib/emgrt" in systemd.check


def test_without_the_extras_the_console_stays_off_and_the_owner_is_told_how_to_get_it(systemd, monkeypatch):
    with monkeypatch.context() as bare:
        bare.setattr(install, "find_spec", lambda name: None)
        bare.setattr(sys, "prefix", "/opt/emgrt")
        install.install()
        assert "emgrt.service" in systemd.enabled and "emgrt-web.service" not in systemd.enabled
        assert "sudo make install-service EXTRAS=web" in install.next_steps()
    install.install()
    assert "sudo systemctl enable --now emgrt-web" in install.next_steps()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"EXTRAS": "files,wbe"}, "EXTRAS is 'files,wbe'. Give none, or any of these"),
        ({"WHEEL": "absent.whl"}, "There is no file absent.whl"),
        ({"WHEEL": "emgrt-0.1.0-cp39-cp39-linux_aarch64.whl"}, "is no wheel of emgrt for this system"),
    ],
)
def test_an_install_that_cannot_work_is_refused_before_anything_is_changed(tmp_path, given, message):
    (tmp_path / "emgrt-0.1.0-cp39-cp39-linux_aarch64.whl").touch()
    environment = os.environ | given | {"SYSTEM_PYTHON": sys.executable}
    command = [ROOT / "systemd/install/venv", "opt"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 1 and message in result.stderr
    assert not (tmp_path / "opt").exists()
