"""AcqKnowledge on a loopback port. It shares no code with the decoder, so that each checks the other."""

import contextlib
import ipaddress
import socket
import struct
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from xmlrpc.client import Fault
from xmlrpc.server import SimpleXMLRPCServer

import numpy as np

from firmware_bridge.emulation import Playback

_Channel = dict[str, Any]

_BURST = 0.005
_MAX_FRAMES = 4096
_SHORT_SCALE = 10 / 32768
_FORMATS = {"double": "d", "float": "f", "short": "h"}
# A graph can bring any settings, so these are the ones that a careless client would not expect.
_SETTINGS = {
    "TransportType": "udp",
    "DataConnectionMethod": "multiple",
    "SingleConnectionModePort": 15020,
    "DataConnectionHostname": "",
}
_CHANNEL_SETTINGS = {"DataType": {"type": "short", "endian": "big"}, "DataDeliveryEnabled": True}


class BiopacEmulator:
    """Analog channel n plays the signal's nth, and a channel of each of `other_types` is enabled too.

    It delivers only by `tcp` and `single`, and only to this machine. At the signal's end the recording ends.
    """

    def __init__(self, playback: Playback, dividers: Sequence[int] = (), port: int = 0) -> None:
        self.toggles = 0  # By clients.
        self.is_acquiring = False
        self.other_types = ["digital", "calc", "FaceReader"]
        self.dividers = dict(enumerate(dividers or [1] * playback.signal.shape[1]))
        self._playback = playback
        self._settings: dict[Any, Any] = dict(_SETTINGS)
        self._connection: socket.socket | None = None
        self._server = SimpleXMLRPCServer(("127.0.0.1", port), logRequests=False)
        self._server.register_introspection_functions()
        for name, function in self._methods().items():
            self._server.register_function(function, f"acq.{name}")
        self.where = f"127.0.0.1:{self._server.server_address[1]}"
        self._presses = 0

    def press_start_or_stop(self) -> None:
        """As the operator would. It may be called from any thread."""
        self._presses += 1

    def serve(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        obeyed = 0
        while goes_on():
            self._server.timeout = _BURST if self.is_acquiring else 0.05
            self._server.handle_request()
            if obeyed < self._presses:
                obeyed += 1
                self._toggle()
            if self.is_acquiring:
                self._send_due_frames()

    def close(self) -> None:
        self._hang_up()
        self._server.server_close()

    def _methods(self) -> dict[str, Callable[..., Any]]:
        methods: dict[str, Callable[..., Any]] = {
            "getMPUnitType": lambda: 150,
            "getSamplingRate": lambda: float(self._playback.rate),
            "getEnabledChannels": self._enabled,
            "getDownsamplingDivider": lambda channel: self._divider(*self._key(channel)),
            "getChannelScaling": lambda channel: {"scale": _SHORT_SCALE, "offset": 0.0},
            "getChannelLabel": lambda channel: f"EMG {self._key(channel)[1] + 1}",
            "setDataConnectionTimeoutSec": lambda seconds: 0,
            "getAcquisitionInProgress": lambda: self.is_acquiring,
            "toggleAcquisition": self._toggle_for_client,
        }
        for name in (*_SETTINGS, *_CHANNEL_SETTINGS):
            methods |= {f"get{name}": partial(self._get, name), f"change{name}": partial(self._change, name)}
        return methods

    def _enabled(self, kind: str) -> list[int]:
        if kind not in ("analog", *self.other_types):
            raise Fault(1, "There is no such type of channel")
        return list(self.dividers) if kind == "analog" else [0]

    def _key(self, channel: _Channel) -> tuple[str, int]:
        if channel["index"] not in self._enabled(channel["type"]):
            raise Fault(1, "The channel is not enabled")
        return channel["type"], channel["index"]

    def _divider(self, kind: str, index: int) -> int:
        return self.dividers[index] if kind == "analog" else 1

    def _get(self, name: str, channel: _Channel | None = None) -> Any:
        if channel is None:
            return self._settings[name]
        return self._settings.get((name, self._key(channel)), _CHANNEL_SETTINGS[name])

    def _change(self, name: str, *arguments: Any) -> int:
        self._settings[(name, self._key(arguments[0])) if name in _CHANNEL_SETTINGS else name] = arguments[-1]
        return 0

    def _toggle_for_client(self) -> int:
        self.toggles += 1
        self._toggle()
        return 0

    def _toggle(self) -> None:
        self._hang_up()
        self.is_acquiring = not self.is_acquiring
        self._started, self._sent = time.monotonic(), 0
        channels = [{"type": kind, "index": n} for kind in ("analog", *self.other_types) for n in self._enabled(kind)]
        self._delivered = [
            (*self._key(channel), self._get("DataType", channel))
            for channel in channels
            if self._get("DataDeliveryEnabled", channel)
        ]
        if self.is_acquiring and (self._get("TransportType"), self._get("DataConnectionMethod")) == ("tcp", "single"):
            host = self._get("DataConnectionHostname") or "127.0.0.1"
            with contextlib.suppress(OSError, ValueError):
                if ipaddress.ip_address(host).is_loopback:
                    self._connection = socket.create_connection((host, self._get("SingleConnectionModePort")), 10)
                    self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _send_due_frames(self) -> None:
        rate = self._playback.rate
        count = min(int((time.monotonic() - self._started) * rate * self._playback.speed) - self._sent, _MAX_FRAMES)
        frames = self._playback.frames(self._sent, count, rate)
        data = b"".join(self._encode(self._sent + row, frame) for row, frame in enumerate(frames.tolist()))
        self._sent += count
        if self._connection is not None:
            try:
                self._connection.sendall(data)
            except OSError:
                self._hang_up()  # The recording goes on without its client.
        if len(frames) < count:
            self._toggle()

    def _encode(self, number: int, frame: list[float]) -> bytes:
        data = b""
        for kind, index, data_type in self._delivered:
            if number % self._divider(kind, index) == 0:
                value = frame[index % len(frame)] if kind == "analog" else 5.0
                if data_type["type"] == "short":
                    value = int(np.clip(np.nan_to_num(value) / _SHORT_SCALE, -32768, 32767))
                data += struct.pack("<>"[data_type["endian"] == "big"] + _FORMATS[data_type["type"]], value)
        return data

    def _hang_up(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
