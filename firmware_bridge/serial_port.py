"""A serial port that is opened exclusively, never hangs, and explains its failures."""

import contextlib
import errno
import fcntl
import os
import re
import select
import termios
import time

import serial

from firmware_bridge.device import DeviceError

_READ_SIZE = 4096
_BLUETOOTH = "/dev/rfcomm"
_PAGING_SECONDS = 6.0  # Linux gives up on a device after about 5.
_CURES = {
    errno.ENOENT: "does not exist. Plug the device in or bind its Bluetooth port, and check the path.",
    errno.EACCES: "may not be opened by this user. Run: sudo usermod -aG dialout $USER, then log in again.",
    errno.EAGAIN: "is in use by another program. Stop that one first.",
    errno.EBUSY: "is in use by another program, perhaps ModemManager. Stop that one first.",
    errno.EHOSTDOWN: "is bound, but its device is off or out of range. Switch it on, and bring it closer.",
    errno.EHOSTUNREACH: "is bound, but Bluetooth is off. Run: bluetoothctl power on",
    errno.ECONNREFUSED: "is bound, but its device refuses. Pair it, and disconnect it from any other host.",
}


class SerialPort:
    def __init__(self, path: str, baud: int = 115_200) -> None:
        self.path = path
        try:
            self._port = serial.Serial(path, baud, timeout=0, write_timeout=0.5, exclusive=True)
        except (OSError, termios.error, ValueError, OverflowError) as error:
            fallback = f"cannot be opened as a serial port ({error}). Check the path, and that the device is on."
            raise DeviceError(f"{path} {_CURES.get(getattr(error, 'errno', None) or 0, fallback)}") from None
        self.fd: int = self._port.fileno()
        node = os.path.realpath(path)
        # A Bluetooth port opens at once, and only then calls its device.
        self.connect_seconds = _PAGING_SECONDS if node.startswith(_BLUETOOTH) else 0.0
        # pyserial's lock keeps out only programs that ask for it too. On a pty this one would outlast a crash.
        if not node.startswith(("/dev/pts/", "/dev/ttys")):
            with contextlib.suppress(OSError):
                fcntl.ioctl(self.fd, termios.TIOCEXCL)

    def read(self) -> bytes:
        """Return what has arrived. Call it only once `fd` is readable."""
        try:
            data = os.read(self.fd, _READ_SIZE)  # pyserial's own read would add two system calls to the latency.
        except BlockingIOError:
            return b""
        except OSError:
            raise self._gone() from None
        if not data:
            raise self._gone()
        return data

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError:
            raise self._gone() from None

    def unsent(self) -> int:
        """Count the bytes that were written and have not left yet."""
        return int(self._port.out_waiting)

    def wait(self, seconds: float) -> bool:
        """Return whether input came in that time."""
        return bool(select.select([self.fd], [], [], seconds)[0])

    def drain(self, quiet: float = 0.05, timeout: float = 2.0) -> bool:
        """Discard input until there is none for `quiet` seconds. Return False if it keeps coming."""
        deadline = time.monotonic() + timeout
        while self.wait(quiet):
            self.read()
            if time.monotonic() > deadline:
                return False
        return True

    def expect(self, pattern: bytes, timeout: float) -> bytes | None:
        """Discard input through the first match of `pattern`, and return the match."""
        deadline = time.monotonic() + timeout
        seen = b""
        while (left := deadline - time.monotonic()) > 0 and self.wait(left):
            seen = seen[-_READ_SIZE:] + self.read()
            if match := re.search(pattern, seen):
                return match[0]
        return None

    def close(self) -> None:
        self._port.close()

    def _gone(self) -> DeviceError:
        link = "its pairing and the radio range" if self.connect_seconds else "its cable or radio range"
        return DeviceError(f"{self.path} was disconnected. Check the device's battery, and {link}.")
