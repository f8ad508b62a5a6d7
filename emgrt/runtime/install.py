"""Installs the files of systemd/ and starts the service, or removes it. Settings and data are never touched."""

import logging
import os
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from emgrt.errors import EmgrtError, how_to_add
from emgrt.files import write_whole

log = logging.getLogger(__name__)

_FILES = Path(__file__).with_name("files")
_COMMAND = Path("/usr/local/bin/emgrt")
_CONFIG = Path("/etc/emgrt/emgrt.toml")
_STATE = Path("/var/lib/emgrt")
# Not under /etc, which is left to the owner's overrides.
_UNITS = Path("/usr/local/lib/systemd/system")
_USERS = Path("/usr/local/lib/sysusers.d/emgrt.conf")
_RULES = Path("/usr/local/lib/udev/rules.d/70-emgrt.rules")
_CONSOLE = "emgrt-web.service"
_STARTED = ("emgrt.service", _CONSOLE, "emgrt-classify.service")
_HIDDEN_FROM_THE_SERVICE = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def install() -> None:
    """On an upgrade, each unit stays enabled or disabled as its owner left it, and those that run are restarted."""
    _require_root_and_systemd()
    _link_command()
    wanted = [unit for unit in _STARTED if not (_UNITS / unit).exists() or _is_enabled(unit)]
    if not find_spec("aiohttp"):
        wanted = [unit for unit in wanted if unit != _CONSOLE]
    copy_files(Path("/"))
    _run("systemd-sysusers", _USERS)
    # The motor controllers' latches, which the service shares with a driver that a member of its group starts.
    for folder, mode in ((_STATE, "0750"), (_STATE / "controllers", "2770")):
        _run("install", "--directory", "--owner=emgrt", "--group=emgrt", f"--mode={mode}", folder)
    _reload_udev()
    _run("systemctl", "daemon-reload")
    if wanted:
        _run("systemctl", "enable", *wanted)
    _run("env", f"STATE_DIRECTORY={_STATE}", _COMMAND, "check", "--config", _CONFIG)
    running = _run("systemctl", "list-units", "--state=active", "--plain", "--no-legend", "emgrt*.service")
    units = {*wanted, *(line.split()[0] for line in running.splitlines() if "rfcomm" not in line)}
    if units:
        _run("systemctl", "restart", *sorted(units))


def next_steps() -> str:
    """What the owner does after an install."""
    if not find_spec("aiohttp"):
        console = f"The web console is not installed. {how_to_add('web')}"
    elif not _is_enabled(_CONSOLE):
        console = "The web console is off. To start it: sudo systemctl enable --now emgrt-web"
    else:
        console = "Or choose it under Set up, at http://127.0.0.1:8556/."
    return (
        f"Choose the device in {_CONFIG}.\n{console}\n"
        "To see the daemon's state: systemctl status emgrt\n"
        "To let a user calibrate and change settings: sudo adduser NAME emgrt"
    )


def uninstall() -> None:
    _require_root_and_systemd()
    units = sorted(_UNITS.glob("emgrt*.service"))
    _run("systemctl", "stop", "emgrt*.service")
    if units:
        _run("systemctl", "disable", *(unit.name for unit in units))
    for path in (*units, _USERS, _RULES):
        path.unlink(missing_ok=True)
    if _COMMAND.is_symlink():
        _COMMAND.unlink()
    _run("systemctl", "daemon-reload")
    _reload_udev()


def copy_files(root: Path) -> None:
    places = {_UNITS / unit.name: unit for unit in _FILES.glob("*.service")}
    places |= {_USERS: _FILES / "emgrt.sysusers", _RULES: _FILES / _RULES.name}
    if not os.path.lexists(root / _CONFIG.relative_to("/")):
        places[_CONFIG] = _FILES / _CONFIG.name
    umask = os.umask(0o022)
    try:
        for place, source in places.items():
            target = root / place.relative_to("/")
            target.parent.mkdir(parents=True, exist_ok=True)
            write_whole(target, source.read_bytes())
    finally:
        os.umask(umask)


def _require_root_and_systemd() -> None:
    if not Path("/run/systemd/system").is_dir():
        raise EmgrtError("This machine does not run systemd. Start the daemon yourself, with: emgrt run")
    if os.geteuid() != 0:
        raise EmgrtError("Only root can change the services. Run this with sudo.")


def _link_command() -> None:
    command = Path(sysconfig.get_path("scripts"), "emgrt")
    for path in (command, Path(sys.executable).resolve(), _FILES.resolve()):
        if any(map(path.is_relative_to, _HIDDEN_FROM_THE_SERVICE)):
            cure = "In emgrt's source folder, run: sudo make install-service"
            raise EmgrtError(f"The service's sandbox would hide {path} from it. {cure}")
    if command != _COMMAND:
        if _COMMAND.exists() and not _COMMAND.is_symlink():
            raise EmgrtError(f"{_COMMAND} belongs to another install of emgrt. Remove that one first.")
        _COMMAND.unlink(missing_ok=True)
        _COMMAND.symlink_to(command)


def _is_enabled(unit: str) -> bool:
    return subprocess.run(["systemctl", "is-enabled", "--quiet", unit], check=False).returncode == 0


def _reload_udev() -> None:
    try:
        _run("udevadm", "control", "--reload")
        _run("udevadm", "trigger", *(f"--subsystem-match={name}" for name in ("tty", "usb-serial", "spidev", "gpio")))
    except (EmgrtError, FileNotFoundError):
        log.warning("udev does not answer, so its rules apply only after a reboot.")


def _run(*command: str | Path) -> str:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        cause = result.stderr.strip().removeprefix("Error: ") or f"status {result.returncode}"
        raise EmgrtError(f"`{' '.join(map(str, command))}` failed: {cause}")
    return result.stdout
