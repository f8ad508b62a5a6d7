"""The sd_notify protocol. Outside systemd it does nothing."""

import contextlib
import os
import socket


class Notifier:
    def __init__(self) -> None:
        path = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + path[1:] if path.startswith("@") else path
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if path else None
        if self._socket:
            self._socket.setblocking(False)

    def send(self, *assignments: str) -> None:
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.sendto("\n".join(assignments).encode(errors="replace"), self._address)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
