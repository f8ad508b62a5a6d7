"""The SPI node and the three GPIO lines, opened exclusively and with their failures explained."""

import contextlib
import errno
import fcntl
import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firmware_bridge import gpio
from firmware_bridge.device import DeviceError
from firmware_bridge.ecg2.wiring import NOT_WIRED, Pinout

TRAILING_MICROSECONDS = 5  # CS must stay low for 8 of the chip's clocks after the last bit.

_SPI_MODE = 1
_EDGE_QUEUE = 16


def libraries() -> tuple[Any, Any]:
    """Return spidev and gpiod, which exist on Linux only."""
    try:
        return importlib.import_module("spidev"), gpio.library()
    except ImportError:
        raise DeviceError("The ECG 2 Click needs spidev. On Linux, run: pip install 'spidev>=3.8'") from None


def open_spi(wiring: Pinout) -> Any:
    spi = libraries()[0].SpiDev()
    try:
        spi.open_path(str(wiring.path))
        fcntl.flock(spi.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        # A node keeps the mode and speed of its last user.
        spi.mode, spi.bits_per_word, spi.max_speed_hz = _SPI_MODE, 8, wiring.spi_hz
    except OSError as error:
        with contextlib.suppress(OSError):
            spi.close()
        raise DeviceError(f"{wiring.path} {_explain_spi(error, wiring.path)}") from None
    return spi


def find_gpio_chip(wiring: Pinout) -> tuple[Path, str]:
    """Return its path and label. It is looked for beside the SPI node."""
    return gpio.find_chip(wiring.gpio_chip, wiring.path.resolve().parent, "Set source.gpio_chip to a label or a path.")


class Bus:
    def __init__(self, wiring: Pinout) -> None:
        self.wiring = wiring
        with contextlib.ExitStack() as stack:
            self._spi = stack.enter_context(contextlib.closing(open_spi(wiring)))
            self._lines = stack.enter_context(request_lines(wiring))
            self._stack = stack.pop_all()
        self.spi_fd: int = self._spi.fileno()
        self.edge_fd: int = self._lines.fd
        os.set_blocking(self.edge_fd, False)

    def transfer(self, data: bytes) -> bytes:
        with self._explained():
            # Given a list, xfer2 would overwrite it with the reply.
            return bytes(self._spi.xfer2(data, self.wiring.spi_hz, TRAILING_MICROSECONDS))

    def set_reset(self, is_high: bool) -> None:
        with self._explained():
            self._lines.set_value(self.wiring.reset_pin, libraries()[1].line.Value(int(is_high)))

    def forget_edges(self) -> None:
        with self._explained(), contextlib.suppress(BlockingIOError):
            while self._lines.wait_edge_events(0):
                self._lines.read_edge_events()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._stack.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self.failure(error.errno or errno.EIO) from None

    def failure(self, number: int) -> DeviceError:
        return DeviceError(f"{self.wiring.path} or its GPIO lines failed: {os.strerror(number)}. See dmesg.")


def request_lines(wiring: Pinout) -> Any:
    gpiod, (path, _) = libraries()[1], find_gpio_chip(wiring)
    line = gpiod.line
    # Both outputs are active low, and gpiod's default would assert them.
    high = gpiod.LineSettings(direction=line.Direction.OUTPUT, output_value=line.Value.ACTIVE)
    drdy = gpiod.LineSettings(direction=line.Direction.INPUT, edge_detection=line.Edge.FALLING)
    config = {wiring.drdy_pin: drdy} | {pin: high for pin in (wiring.reset_pin, wiring.pwdn_pin) if pin != NOT_WIRED}
    try:
        return gpiod.request_lines(str(path), config, consumer="emgrt", event_buffer_size=_EDGE_QUEUE)
    except (OSError, ValueError) as error:
        lines = f"GPIO {', '.join(map(str, config))} of {path}"
        if getattr(error, "errno", None) == errno.EBUSY:
            raise DeviceError(f"One of {lines} is in use. `gpioinfo` shows by what: stop that first.") from None
        raise DeviceError(f"Cannot use {lines} ({error}). Check source.shield and the pins.") from None


def _explain_spi(error: OSError, path: Path) -> str:
    if error.errno == errno.ENOENT:
        return "does not exist. Turn SPI on: add dtparam=spi=on to /boot/firmware/config.txt, and reboot."
    if error.errno == errno.EACCES:
        return gpio.no_permission("spi")
    if error.errno == errno.EAGAIN:
        return "is in use by another program, perhaps the emgrt service. Stop that one first."
    if (preload := path.with_name("preload.so")).exists():
        return f"is an emulator's. Start this command with LD_PRELOAD={preload} before it."
    return f"is no SPI device ({error.strerror}). Check source.path."
