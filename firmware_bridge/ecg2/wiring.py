"""Where the board sits on the Pi. Pins are BCM numbers."""

from dataclasses import dataclass
from pathlib import Path

from firmware_bridge.device import SettingError

NOT_WIRED = -1

# RESET, DRDY and PWDN, for each of a click shield's sockets.
_SHIELDS = {
    "pi": [(4, 17, 18)],
    "pi2": [(5, 6, 18), (19, 26, 17)],
    "pi3": [(5, 6, 18), (12, 26, 17)],
    "pi4": [(5, 6, 18), (12, 26, 13)],
}
_SPI_PINS = range(7, 12)
_MAX_HZ = 4_000_000  # Above this, the chip needs pauses between a command's bytes.


@dataclass(frozen=True)
class Pinout:
    path: Path
    reset_pin: int
    drdy_pin: int
    pwdn_pin: int
    gpio_chip: str | None = None  # A label or a path. None finds a Pi's header.
    spi_hz: int = 2_000_000

    @classmethod
    def on_shield(
        cls,
        path: str | None = None,
        shield: str = "pi4",
        socket: int | None = None,
        gpio_chip: str | None = None,
        spi_hz: int = 2_000_000,
        **pins: int,
    ) -> "Pinout":
        """`pins` replace the shield's own."""
        if shield not in _SHIELDS:
            raise SettingError(f"shield cannot be {shield!r}. Choose from: {', '.join(_SHIELDS)}.")
        if socket is None:
            socket = 2 if path and path.endswith("spidev0.1") and shield != "pi" else 1
        if not 1 <= socket <= len(_SHIELDS[shield]):
            cure = "For another, set source.path, source.reset_pin, source.drdy_pin and source.pwdn_pin."
            raise SettingError(f"socket is {socket}, but shield {shield} has no preset for that. {cure}")
        pins = dict(zip(("reset_pin", "drdy_pin", "pwdn_pin"), _SHIELDS[shield][socket - 1], strict=True)) | pins
        node = Path(path or f"/dev/spidev0.{socket - 1}")
        for name, pin in pins.items():
            if not (0 if name == "drdy_pin" else NOT_WIRED) <= pin < 1024:
                raise SettingError(f"{name} is {pin}, but must be a GPIO's BCM number.")
            if pin != NOT_WIRED and list(pins.values()).count(pin) > 1:
                raise SettingError(f"{name} is {pin}, which another of the board's pins has too. Give each its own.")
            if pin in _SPI_PINS and node.name.startswith("spidev0.") and gpio_chip is None:
                raise SettingError(f"{name} is {pin}, but GPIO 7-11 belong to SPI. Use BCM numbers, not the header's.")
        return cls(node, pins["reset_pin"], pins["drdy_pin"], pins["pwdn_pin"], gpio_chip, spi_hz)

    def check_speed(self, rate: float) -> None:
        slowest = round(2 * 12 * 9 * rate)  # A frame may take half a period, at the Pi's 9 clocks a byte.
        if not slowest <= self.spi_hz <= _MAX_HZ:
            raise SettingError(f"spi_hz is {self.spi_hz}, but {rate:g} samples/s needs {slowest}-{_MAX_HZ}.")
