"""Names the board on a serial port, whatever path leads to it."""

import contextlib
import os
import re
from pathlib import Path

_TTYS = Path("/sys/class/tty")


def identify(port: str, ttys: Path = _TTYS) -> str | None:
    """Return a name that suits a file, or None if the port is absent.

    A USB board keeps its name in any socket. A pty's number is soon used again, so its age is part of its name.
    """
    node = Path(os.path.realpath(port))
    try:
        made = node.stat().st_ctime_ns
    except OSError:
        return None
    name = f"{node} {made}" if node.parent.name == "pts" else str(node)
    for folder in (ttys / node.name / "device").resolve().parents[:2]:
        with contextlib.suppress(OSError, UnicodeError):
            name = " ".join(["usb", *((folder / part).read_text() for part in ("idVendor", "idProduct", "serial"))])
            break
    return re.sub(r"[^0-9A-Za-z]+", "-", name).strip("-")[:200]
