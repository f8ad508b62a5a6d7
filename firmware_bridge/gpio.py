"""Finds a GPIO chip, and takes one of its lines as a trigger's input or output."""

import contextlib
import errno
import importlib
import re
from pathlib import Path
from typing import Any

from firmware_bridge.device import DeviceError, SettingError

# The header's GPIO chip has had several numbers, but keeps its label: Pi 5, Pi 4, and older.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_EDGE_QUEUE = 256


def library() -> Any:
    """Return gpiod, which exists on Linux only."""
    cure = "On Linux, run: pip install 'gpiod>=2.1'"
    try:
        gpiod = importlib.import_module("gpiod")
    except ImportError:
        raise DeviceError(f"GPIO lines need gpiod. {cure}") from None
    if not hasattr(gpiod, "LineSettings"):
        raise DeviceError(f"This gpiod is version 1, such as Debian's python3-libgpiod. {cure}")
    return gpiod


def find_chip(wanted: str | None, folder: Path, cure: str) -> tuple[Path, str]:
    """`wanted` is a label, a path, or None for a Pi's header. Return its path and label."""
    gpiod, is_path = library(), wanted is not None and "/" in wanted
    found, refused = {}, []
    for path in [Path(str(wanted))] if is_path else sorted(folder.glob("gpiochip*")):
        try:
            with gpiod.Chip(str(path)) as chip:
                found[path] = label = chip.get_info().label
        except PermissionError:
            refused.append(path)
        except OSError:
            pass
        else:
            if is_path or label in ([wanted] if wanted else _HEADER_LABELS):
                return path, label
    if refused:
        raise DeviceError(f"{refused[0]} {no_permission('gpio')}")
    seen = ", ".join(f"{label} ({path})" for path, label in found.items()) or "none"
    missing = f"GPIO chip {wanted}" if wanted else "Raspberry Pi GPIO chip"
    raise DeviceError(f"There is no {missing}. {cure} Found: {seen}.")


def no_permission(group: str) -> str:
    return f"may not be opened by this user. Run: sudo usermod -aG {group} $USER, then log in again."


def parse_line(place: str) -> tuple[str | None, int]:
    if not (match := re.fullmatch(r"(?:(.+):)?(\d{1,4})", place, re.ASCII)):
        raise SettingError(f"gpio:{place[:80]} names no line. Write gpio:17, or gpio:/dev/gpiochip0:17.")
    return match[1], int(match[2])


class Line:
    """`place` is LINE or CHIP:LINE. An output starts low. An input has a pull-down, so that a loose wire is quiet."""

    def __init__(self, place: str, is_output: bool) -> None:
        gpiod, (chip, self._number) = library(), parse_line(place)
        self._kinds, path = (
            gpiod.line,
            find_chip(chip, Path("/dev"), "Write gpio:CHIP:LINE, with a label or a path.")[0],
        )
        self._rising, self._seen, self.name = gpiod.EdgeEvent.Type.RISING_EDGE, 0, f"GPIO {self._number} of {path}"
        line = gpiod.line
        as_input = {"direction": line.Direction.INPUT, "edge_detection": line.Edge.BOTH, "bias": line.Bias.PULL_DOWN}
        as_output = {"direction": line.Direction.OUTPUT, "output_value": line.Value.INACTIVE}
        config = {self._number: gpiod.LineSettings(**(as_output if is_output else as_input))}
        try:
            self._request = gpiod.request_lines(str(path), config, consumer="emgrt", event_buffer_size=_EDGE_QUEUE)
        except (OSError, ValueError) as error:
            if getattr(error, "errno", None) == errno.EBUSY:
                raise DeviceError(f"{self.name} is in use. `gpioinfo` shows by what: stop that first.") from None
            raise DeviceError(f"Cannot use {self.name} ({error}). Check the line's number.") from None

    def set(self, is_high: bool) -> None:
        try:
            self._request.set_value(self._number, self._kinds.Value(int(is_high)))
        except OSError as error:
            raise DeviceError(f"{self.name} failed: {error.strerror}. See dmesg.") from None

    def edges(self, timeout: float) -> list[tuple[float, bool, int]]:
        """Return for each the kernel's CLOCK_MONOTONIC, whether it rose, and how many were lost before it."""
        try:
            events = self._request.read_edge_events() if self._request.wait_edge_events(timeout) else []
        except OSError as error:
            raise DeviceError(f"{self.name} failed: {error.strerror}. See dmesg.") from None
        edges = []
        for event in events:
            lost, self._seen = max(0, event.line_seqno - self._seen - 1), event.line_seqno
            edges.append((event.timestamp_ns / 1e9, event.event_type == self._rising, lost))
        return edges

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._request.release()
