"""A real console, and a real browser to look at it."""

import contextlib
import http.client
import json
import struct
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import sync_playwright

from tests.lab import PATIENCE, program

_QUIET = ("background-networking", "component-update", "sync", "quic")


@contextlib.contextmanager
def open_browser():
    flags = [*(f"--disable-{feature}" for feature in _QUIET), "--no-first-run"]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program("chromium"), args=flags) as browser,
    ):
        yield browser


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def trace(self):
        """Return the first sample, the step, and the flat values."""
        head, _ = struct.unpack_from("<II", self.body)
        fields = json.loads(self.body[8 : 8 + head])
        return fields["first"], fields["step"], np.frombuffer(self.body, "<f4", offset=8 + head)


class Console:
    def __init__(self, lab, *arguments):
        self.lab, self.folder, self.port, self._arguments = lab, lab.folder / "takes", 0, arguments
        self.start()

    def start(self):
        """After a stop, it comes back on the same port."""
        places = ["--endpoint", self.lab.endpoint, "--folder", self.folder, "--port", self.port]
        self.process = self.lab.start("web", *places, *self._arguments)
        self.address = self.process.stdout.readline().strip()
        self.port = urlsplit(self.address).port
        self.url = f"http://127.0.0.1:{self.port}/"

    def call(self, method, path, body=None, **headers):
        """The path goes out exactly as it is written."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=4 * PATIENCE)) as connection:
            content = body if isinstance(body, bytes | None) else json.dumps(body)
            connection.request(
                method, path, content, {name.replace("_", "-"): value for name, value in headers.items()}
            )
            response = connection.getresponse()
            return Answer(response.status, response.headers, b"" if response.status == 101 else response.read())

    def get(self, path, **headers):
        return self.call("GET", path, **headers)

    def handshake(self, **headers):
        """Return the status of an attempt to open the WebSocket."""
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
        return self.get("/api/stream", Sec_WebSocket_Key="A" * 22 + "==", **upgrade, **headers).status
