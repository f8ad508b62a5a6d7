"""Vendor requests to the USB device behind a serial port. Linux takes them while its serial driver has the device."""

import ctypes
import os
from dataclasses import dataclass
from pathlib import Path

from firmware_bridge.device import DeviceError

_TO_DEVICE, _FROM_DEVICE = 0x40, 0xC0
_TIMEOUT_MS = 2000


class _Transfer(ctypes.Structure):
    """struct usbdevfs_ctrltransfer"""

    _fields_ = (
        *(("type", ctypes.c_uint8), ("request", ctypes.c_uint8), ("value", ctypes.c_uint16)),
        *(("index", ctypes.c_uint16), ("length", ctypes.c_uint16), ("timeout", ctypes.c_uint32)),
        ("data", ctypes.c_void_p),
    )


_USBDEVFS_CONTROL = 3 << 30 | ctypes.sizeof(_Transfer) << 16 | ord("U") << 8


@dataclass(frozen=True)
class UsbPort:
    vendor: int
    product: int
    interface: int
    title: str
    node: Path

    @classmethod
    def behind(cls, port: str, root: Path = Path("/")) -> "UsbPort | None":
        """`root` is where /sys and /dev are."""
        device = (root / "sys/class/tty" / Path(os.path.realpath(port)).name / "device").resolve()
        for interface in (device, device.parent):  # A ttyUSB lies one folder deeper than a ttyACM.
            try:
                names = ("bInterfaceNumber", "../idVendor", "../idProduct", "../busnum", "../devnum")
                number, vendor, product, bus, address = ((interface / name).read_text().strip() for name in names)
            except OSError:
                continue
            title = name.read_text(errors="replace").strip() if (name := interface / "../product").exists() else ""
            node = root / "dev/bus/usb" / bus.zfill(3) / address.zfill(3)
            return cls(int(vendor, 16), int(product, 16), int(number, 16), title, node)
        return None

    def get(self, request: int, index: int, length: int) -> bytes:
        data = ctypes.create_string_buffer(length)
        transfer = _Transfer(_FROM_DEVICE, request, 0, index, length, _TIMEOUT_MS, ctypes.addressof(data))
        if self._control(transfer) != length:
            raise DeviceError(f"{self.node} gave a short answer. Unplug the controller, and plug it in again.")
        return data.raw

    def set(self, request: int, value: int = 0, index: int = 0) -> None:
        self._control(_Transfer(_TO_DEVICE, request, value, index, 0, _TIMEOUT_MS, None))

    def _control(self, transfer: _Transfer) -> int:
        import fcntl  # Windows has none, and still runs the console.

        try:
            with self.node.open("r+b", buffering=0) as node:
                return int(fcntl.ioctl(node, _USBDEVFS_CONTROL, transfer))
        except PermissionError:
            cure = "Install emgrt's udev rules with `sudo make install` and plug it in again, or use sudo."
            raise DeviceError(f"{self.node} may not be opened by this user. {cure}") from None
        except OSError as error:
            raise DeviceError(f"{self.node}: {error.strerror}. Unplug the controller, and plug it in again.") from None
