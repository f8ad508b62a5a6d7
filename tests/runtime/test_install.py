"""The installer's orders to a pretended systemd. system_tests/boot has the real one."""

from types import SimpleNamespace

import pytest

from emgrt.runtime import install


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
