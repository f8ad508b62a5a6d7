"""The motor controllers that may be on this machine's ports. It goes by USB's own names, and writes to no port."""

from collections.abc import Collection, Iterator
from pathlib import Path

from emgrt.wire.messages import Fields
from firmware_bridge.motors.stored import G2_PRODUCTS, MAESTRO_CHANNELS, POLOLU
from firmware_bridge.motors.usb import UsbPort

_TITLES = {
    "arduino": "Arduino",
    "dynamixel": "Dynamixels",
    "ability": "Ability Hand",
    "maestro": "Pololu Maestro",
    "smc": "Pololu G2",
}
_ARDUINO = (0x2341, 0x2A03)


def found(taken: Collection[str], root: Path = Path("/")) -> Iterator[Fields]:
    """`taken` are the ports of sensors. A sandbox can hide /dev, but not /sys."""
    for pattern in ("ttyACM*", "ttyUSB*"):
        for tty in sorted((root / "sys/class/tty").glob(pattern)):
            if (port := f"/dev/{tty.name}") not in taken and (usb := UsbPort.behind(port, root)):
                yield from (offer(f"{kind}:{port}", usb.title) for kind in _kinds(usb))


def offer(motor: str, product: str = "") -> Fields:
    kind, _, place = motor.partition(":")
    title = _TITLES.get(kind, kind) + f" at {place}" * bool(place) + f" ({product})" * bool(product)
    return {"id": motor, "title": "No controller" if motor == "none" else title}


def _kinds(usb: UsbPort) -> list[str]:
    if usb.vendor == POLOLU:
        is_command_port = usb.product in MAESTRO_CHANNELS and not usb.interface
        return ["maestro"] * is_command_port + ["smc"] * (usb.product in G2_PRODUCTS)
    return ["arduino"] if usb.vendor in _ARDUINO else ["arduino", "dynamixel", "ability"]  # A mere adapter.
