"""AcqKnowledge's XML-RPC interface, with time limits and explained failures."""

import http.client
import math
import socket
import xmlrpc.client
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit
from xml.parsers.expat import ExpatError

from firmware_bridge.biopac.codec import DATA_TYPE
from firmware_bridge.device import DeviceError, SettingError

_DEFAULT_PORT = 15010
_TIMEOUT = 2.0
_TOGGLE_TIMEOUT = 10.0  # It has a unit to set up, and giving up would leave a recording that nobody reads.
_MAX_REPLY = 1 << 20
_MAX_CYCLE = 1 << 16
_CHANNEL_TYPES = ("analog", "digital", "calc", "FaceReader")


class NotRunning(DeviceError):
    """The PC says that nothing listens there. One that is only silent may be busy."""


class CallRefused(DeviceError):
    pass


@dataclass(frozen=True)
class Graph:
    base_rate: float
    dividers: dict[int, int]  # By index from 0, of the enabled analog channels, in the order of the wire.


class Control:
    def __init__(self, address: str) -> None:
        try:
            parts = urlsplit(address if "//" in address else f"//{address}")
            self.host, self._port = parts.hostname or "", parts.port or _DEFAULT_PORT
            http.client.HTTPConnection(self.host.encode("idna").decode(), self._port)
        except (ValueError, http.client.InvalidURL):
            self.host = ""
        if not self.host:
            raise SettingError(f"path is {address!r}, but must be the AcqKnowledge PC's HOST or HOST:PORT.")
        self.name = f"AcqKnowledge at {self.host}:{self._port}"
        self.family = socket.AF_INET
        self.own_address = self.peer_address = ""  # Of the last call.

    def is_acquiring(self) -> bool:
        return bool(self.call("getAcquisitionInProgress"))

    def toggle(self) -> None:
        self.call("toggleAcquisition", timeout=_TOGGLE_TIMEOUT)

    def layout(self) -> Graph:
        try:
            indexes = [int(index) for index in self.call("getEnabledChannels", "analog")]
            dividers = {index: int(self.call("getDownsamplingDivider", _channel(index))) for index in indexes}
            layout = Graph(float(self.call("getSamplingRate")), dividers)
        except (TypeError, ValueError):
            raise self._stranger() from None
        if min(dividers.values(), default=1) < 1 or math.lcm(*dividers.values()) > _MAX_CYCLE:
            raise DeviceError(f"{self.name} divides its rate by {list(dividers.values())}. Give the channels one rate.")
        return layout

    def label(self, index: int) -> str:
        try:
            return str(self.call("getChannelLabel", _channel(index)))
        except CallRefused:  # Not every version has it.
            return ""

    def direct(self, indexes: list[int], port: int) -> None:
        """Have the next acquisition send these analog channels here. A graph brings its own settings, so set all."""
        self.call("changeTransportType", "tcp")
        self.call("changeDataConnectionMethod", "single")
        for index in indexes:
            self.call("changeDataType", _channel(index), DATA_TYPE)
        for kind in _CHANNEL_TYPES:
            for index in self._enabled(kind):
                self.call("changeDataDeliveryEnabled", _channel(index, kind), kind == "analog" and index in indexes)
        self.call("changeDataConnectionHostname", self.own_address)
        self.call("changeSingleConnectionModePort", port)
        self.call("setDataConnectionTimeoutSec", 0)  # An open connection then proves that its recording still runs.

    def call(self, method: str, *arguments: Any, timeout: float | None = None) -> Any:
        """Unlike xmlrpc's own client, this never repeats a call, which would undo a toggle."""
        request = xmlrpc.client.dumps(arguments, f"acq.{method}").encode()
        connection = http.client.HTTPConnection(self.host, self._port, timeout=timeout or _TIMEOUT)
        try:
            connection.request("POST", "/RPC2", request, {"Content-Type": "text/xml"})
            link = connection.sock
            self.family, self.own_address, self.peer_address = link.family, link.getsockname()[0], link.getpeername()[0]
            return xmlrpc.client.loads(connection.getresponse().read(_MAX_REPLY))[0][0]
        except xmlrpc.client.Fault as fault:
            reason = " ".join(str(fault.faultString).split())[:200]
            raise CallRefused(
                f"{self.name} refuses {method}: {reason!r}. Open a graph, and close any dialog."
            ) from None
        except OSError as error:
            raise (NotRunning if isinstance(error, ConnectionRefusedError) else DeviceError)(
                f"{self.name} does not answer ({error.strerror or error}). Check the address and the PC's firewall. "
                "Turn on network data transfer under Display > Preferences > Networking, and restart AcqKnowledge."
            ) from None
        except (http.client.HTTPException, xmlrpc.client.Error, ExpatError, IndexError, TypeError, ValueError):
            raise self._stranger() from None
        finally:
            connection.close()

    def _enabled(self, kind: str) -> list[Any]:
        """A version that does not know a type has no channel of it."""
        try:
            indexes = self.call("getEnabledChannels", kind)
        except CallRefused:
            if kind == "analog":
                raise
            return []
        return indexes if isinstance(indexes, list) else []

    def _stranger(self) -> DeviceError:
        return DeviceError(f"{self.host}:{self._port} answers, but not as AcqKnowledge. Check the address and port.")


def _channel(index: int, kind: str = "analog") -> dict[str, Any]:
    return {"type": kind, "index": index}
