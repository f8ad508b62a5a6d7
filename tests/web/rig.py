"""A real console, and a real browser to look at it."""

import contextlib
import http.client
import json
import struct
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import sync_playwright

from emgrt.recordings.export import export
from emgrt.recordings.recording import Recording
from tests.lab import PATIENCE, program

_QUIET = ("background-networking", "component-update", "sync", "quic")


@contextlib.contextmanager
def open_browser():
    flags = [*(f"--disable-{feature}" for feature in _QUIET), "--no-first-run"]
    path = program("chromium-headless-shell", "chromium")  # The first takes half the time.
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=flags) as browser,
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


MARKUP = "<img src=x onerror=alert(1)>&amp;"
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "is_mobile": True}

_PAINTED = """(canvas, name) => {
  const colour = parseInt(getComputedStyle(canvas).getPropertyValue(`--${name}`).trim().slice(1), 16);
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let at = 0; at < data.length; at += 4) {
    if (data[at + 3] > 127 && [16, 8, 0].every((shift, i) => Math.abs(data[at + i] - ((colour >> shift) & 255)) < 12)) {
      found.push(at / 4);
    }
  }
  return [width, found.join()];
}"""


def painted(page, figure, colour):
    """Return the x and y of each pixel of a figure's canvas that has one of the style sheet's colours."""
    width, found = page.locator(f"{figure} canvas").evaluate(_PAINTED, colour)
    y, x = np.divmod(np.array(found.split(",") if found else [], int), width)
    return x, y


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def go(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


def bursts(seconds, onsets, rate=1000, seed=0):
    """Noise of 0.01, with half a second of 0.3 from each onset."""
    time = np.arange(round(seconds * rate)) / rate
    is_active = np.any([(time >= onset) & (time < onset + 0.5) for onset in onsets], axis=0)
    return np.random.default_rng(seed).standard_normal(len(time)) * np.where(is_active, 0.3, 0.01)


def ecg(beats, seconds, rate=1000):
    """Each beat has a P wave, a QRS complex and a tall T wave."""
    since = np.arange(round(seconds * rate))[:, None] / rate - np.asarray(beats)
    waves = ((0.15, -0.16, 0.025), (-0.1, -0.025, 0.008), (1, 0, 0.011), (-0.2, 0.028, 0.009), (0.5, 0.25, 0.05))
    return sum(height * np.exp(-(((since - at) / width) ** 2)).sum(axis=1) for height, at, width in waves)


def save_take(path, columns, rate=1000, **notes):
    """`columns` is by name."""
    path.parent.mkdir(exist_ok=True)
    export(Recording(np.column_stack([*columns.values()]), rate, [*columns], ["mV"] * len(columns), **notes), path)
    return path
