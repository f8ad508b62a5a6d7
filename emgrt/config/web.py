"""The [web] settings. docs/web.md explains them."""

import ipaddress
import logging
import re

import msgspec

from emgrt import registry
from emgrt.config.checks import check_range
from emgrt.errors import ConfigError, suggest


class WebSettings(msgspec.Struct, frozen=True):
    host: str = "127.0.0.1"
    port: int = 8556
    names: tuple[str, ...] = ()
    devices: tuple[str, ...] = ()
    max_upload: float = 2000.0  # MB

    def check(self) -> None:
        try:
            ipaddress.ip_address(self.address)
        except ValueError:
            cure = 'Give an address of this machine, such as "127.0.0.1", or "0.0.0.0" for all.'
            raise ConfigError(f"web.host cannot be {self.host[:80]!r}. {cure}") from None
        check_range("web.port", self.port, 0, 65_535)
        check_range("web.max_upload", self.max_upload, 0.001, 1_000_000)
        for name in self.names:
            if not re.fullmatch(r"[\w.-]{1,253}", name, re.ASCII):
                raise ConfigError(f'web.names has {name[:80]!r}. Give bare host names, such as "emg.example.org".')
        for device in self.devices:
            if not re.fullmatch(r"[\w.-]+(:.+)?", device) or not device.isprintable():
                raise ConfigError(f'web.devices has {device[:80]!r}. Write each like "bioplux:/dev/rfcomm0".')

    def warn_of_unknown_devices(self) -> None:
        """It is no error, since the daemon may be on another machine, which has other plug-ins."""
        for kind in dict.fromkeys(device.partition(":")[0] for device in self.devices):
            if kind not in (known := registry.names("sources")):
                message = "web.devices has %r, which is no kind of source here. %s"
                logging.getLogger(__name__).warning(message, kind[:80], suggest(kind[:80], known))

    @property
    def address(self) -> str:
        return "127.0.0.1" if self.host == "localhost" else self.host.strip("[]")
