"""Device nodes, groups, Bluetooth bindings, and programs that get in a serial port's way."""

import contextlib
import grp
import os
import pwd
import re
import subprocess
from pathlib import Path

from emgrt.doctor.findings import Finding, Findings, Stop
from emgrt.errors import EmgrtError
from emgrt.text import read_small

_ADDRESS = r"(?:[0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}"
_USUAL_PORTS = ("rfcomm*", "ttyACM*", "ttyUSB*")


def examine(path: str, root: Path = Path("/")) -> Findings:
    """`root` is where /etc, /proc and /sys are."""
    node = Path(path)
    name = Path(os.path.realpath(node)).name
    if number := re.fullmatch(r"rfcomm(\d+)", name):
        yield from _bluetooth(node, number[1], root)
    elif not os.path.lexists(node):
        found = [str(port) for pattern in _USUAL_PORTS for port in sorted((root / "dev").glob(pattern))]
        cure = f"These ports exist: {', '.join(found)}." if found else "Try another cable, since some only charge."
        raise Stop("port", f"{node} does not exist. Plug the device in, and check the path. {cure}")
    yield describe_access("port", node)
    if _content(root / "sys/bus/usb-serial/devices" / name / "latency_timer") not in ("", "0", "1"):
        cure = f"Run: echo 1 | sudo tee /sys/bus/usb-serial/devices/{name}/latency_timer"
        yield Finding("latency", "warn", f"The adapter holds samples back, and delivers them in bursts. {cure}")
    if name.startswith(("tty", "rfcomm")) and "ModemManager" in map(_content, root.glob("proc/[0-9]*/comm")):
        cure = "Unless a modem needs it, run: sudo systemctl disable --now ModemManager"
        yield Finding("modem_manager", "warn", f"It holds new ports, and writes to them. {cure}")


def describe_access(check: str, node: Path) -> Finding:
    try:
        status = node.stat()
    except OSError as error:
        is_spi = check == "spi" and isinstance(error, FileNotFoundError)
        cure = "Add dtparam=spi=on to /boot/firmware/config.txt, and reboot." if is_spi else "Check source.path."
        raise Stop(check, f"{node}: {error.strerror}. {cure}") from None
    group, members = str(status.st_gid), list[str]()
    with contextlib.suppress(KeyError):
        group, _, _, members = grp.getgrgid(status.st_gid)
    if os.access(node, os.R_OK | os.W_OK):
        return Finding(check, "ok", f"{node} is there, and this user may open it. Its group is {group}.")
    if status.st_gid == 0 or status.st_mode & 0o060 != 0o060:
        cure = "No group may use it either. Add a udev rule that gives it a group and MODE 0660."
    elif _user() in members:
        cure = f"The user is in the group {group}, but only since logging in. Log in again."
    else:
        cure = f"Run: sudo usermod -aG {group} $USER, then log in again."
    raise Stop(check, f"{node} may not be opened by this user. {cure}")


def _bluetooth(node: Path, number: str, root: Path) -> Findings:
    file, unit = f"etc/emgrt/rfcomm{number}.conf", f"emgrt-rfcomm@{number}"
    wanted = ""
    with contextlib.suppress(EmgrtError):
        if found := re.search(rf"(?m)^\s*ADDRESS\s*=\s*[\"']?({_ADDRESS})", read_small(root / file, EmgrtError)):
            wanted = found[1].upper()
    bound = _content(root / f"sys/class/tty/rfcomm{number}/address").upper()
    if not bound and not wanted:
        raise Stop(
            "binding",
            f"{node} is bound to no device. Find the address with `bluetoothctl scan on`, write "
            f"ADDRESS=00:11:22:33:44:55 with it into /{file}, and run: sudo systemctl enable --now {unit}",
        )
    yield _pairing(bound or wanted)
    if not bound:
        raise Stop("binding", f"{node} is not bound to {wanted} yet. Run: sudo systemctl enable --now {unit}")
    if wanted not in ("", bound):
        cure = f"Run: sudo systemctl restart {unit}"
        yield Finding("binding", "warn", f"{node} is bound to {bound}, but /{file} says {wanted}. {cure}")
    else:
        yield Finding("binding", "ok", f"{node} is bound to {bound}.")


def _pairing(address: str) -> Finding:
    try:
        adapter, device = _bluetoothctl("show"), _bluetoothctl("info", address)
    except OSError:
        return Finding("pairing", "warn", "bluetoothctl is missing, so pairing is unknown. Run: sudo apt install bluez")
    except subprocess.TimeoutExpired:
        return Finding("pairing", "fail", "Bluetooth does not answer. Run: sudo systemctl start bluetooth")
    if "Powered: yes" not in adapter:
        return Finding("pairing", "fail", "Bluetooth is off. Run: rfkill unblock bluetooth; bluetoothctl power on")
    if "Paired: yes" not in device:
        steps = f"`scan on`, `pair {address}` (a BITalino's PIN is 1234) and `trust {address}`"
        return Finding("pairing", "fail", f"{address} is not paired. Switch it on, and in bluetoothctl run {steps}.")
    return Finding("pairing", "ok", f"{address} is paired.")


def _bluetoothctl(*arguments: str) -> str:
    command = ["bluetoothctl", *arguments]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=5).stdout


def _content(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _user() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return ""
