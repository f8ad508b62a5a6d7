"""Who may look, and who may change things."""

import hmac
import ipaddress
import re
import secrets
import socket
from pathlib import Path

from emgrt import text
from emgrt.config.web import WebSettings
from emgrt.errors import ConfigError
from emgrt.files import write_whole

_MIN_TOKEN = 16
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?", re.ASCII)


class Access:
    """The token allows everything. A cookie derived from it only allows looking, since other ports get cookies too."""

    def __init__(self, settings: WebSettings, token_file: Path | None) -> None:
        self.is_exposed = bool(settings.names) or not ipaddress.ip_address(settings.address).is_loopback
        self.token = _from_file(token_file) if token_file else _new_token() if self.is_exposed else None
        self.cookie = hmac.new((self.token or "").encode(), b"view", "sha256").hexdigest()
        own = socket.gethostname().lower()
        others = [own, f"{own.partition('.')[0]}.local", *settings.names] if self.is_exposed else []
        self._names = {"localhost", *(name.lower().rstrip(".") for name in others)}

    def knows_host(self, header: str) -> bool:
        """Anyone can point a name of their own at this machine, so only bare addresses and our own names pass."""
        if not (match := _HOST.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or self.is_exposed
        except ValueError:
            return name in self._names

    def may_change(self, token: str) -> bool:
        return self.token is None or _same(token, self.token)

    def may_look(self, token: str, cookie: str) -> bool:
        return not self.is_exposed or self.may_change(token) or _same(cookie, self.cookie)


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _new_token() -> str:
    return secrets.token_hex(12)  # 96 bits, which can still be typed on a tablet.


def _from_file(path: Path) -> str:
    try:
        if not path.exists():
            write_whole(path, f"{_new_token()}\n".encode(), 0o640)
    except OSError as error:
        raise ConfigError(f"Cannot create {path}: {error.strerror}. Choose another --token-file.") from None
    token = text.read_small(path, ConfigError).strip()
    if not re.fullmatch(rf"[!-~]{{{_MIN_TOKEN},200}}", token):
        rule = f"{_MIN_TOKEN}-200 ASCII characters with no space"
        raise ConfigError(f"{path} must hold a token of {rule}. Delete the file, and a new one is made.")
    return token
