"""A recording in AcqKnowledge, which connects to us as it starts.

Starting and stopping are one toggle, so only a recording that was started here, and is still connected, is stopped.
"""

import contextlib
import select
import socket
import time
import weakref
from typing import Annotated

import msgspec

from firmware_bridge.biopac.codec import ValueDecoder
from firmware_bridge.biopac.control import Control, Graph, NotRunning
from firmware_bridge.device import Device, DeviceError, Emulator, Gain, Input, Run, Stream, usable_names
from firmware_bridge.emulation import Playback

_GUESSED_RATE = 2000
_CONNECT_TIMEOUT = 5.0
_READ_SIZE = 1 << 16


class Biopac(Device):
    """With no `channels`, it streams all that are enabled. `gain` turns an amplifier's volts into mV."""

    title, example_place, _emulated = "BIOPAC", "HOST", (2000, 2)

    class Settings(msgspec.Struct):
        channels: tuple[int, ...] = ()
        rate: float | None = None
        gain: Gain | None = None
        data_port: Annotated[int, msgspec.Meta(ge=0, le=65_535)] = 0

    def __init__(self, address: str, settings: Settings) -> None:
        self._control = Control(address)
        channels, rate, gain = settings.channels, settings.rate, settings.gain
        self._channels, self._rate, self._data_port = channels, rate, settings.data_port
        self._unit, self._scale = ("mV", 1000 / gain) if gain else ("", 1.0)
        inputs = tuple(Input(number, self._unit) for number in channels or (1,))
        self.stream = Stream(rate or _GUESSED_RATE, inputs, is_guess=True)
        self._listener: socket.socket | None = None
        self._connection: socket.socket | None = None
        self._layout: Graph | None = None
        self._is_ours = self._was_read = False
        self._waits_because: str | None = None  # While set, the next recording is the operator's to start.

    @classmethod
    def emulator(cls, playback: Playback) -> Emulator:
        from firmware_bridge.biopac.emulator import BiopacEmulator

        return BiopacEmulator(playback)

    def open(self) -> int:
        try:
            self._connection = self._connect()
        except NotRunning:
            self._waits_because = None
            raise
        self._connection.setblocking(False)
        return self._connection.fileno()

    def read(self) -> list[Run]:
        assert self._connection is not None
        try:
            data = self._connection.recv(_READ_SIZE)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        if not data:
            # Starting again would override whoever stopped it, and might overwrite their graph.
            self._is_ours = False
            self._waits_because = f"{self._control.name} has ended its recording. Press Start there to go on."
            raise DeviceError(self._waits_because)
        self._was_read = True
        return self._decoder.feed(data)

    def close(self) -> None:
        if self._connection is not None:
            with contextlib.suppress(DeviceError):
                if self._is_ours and self._control.is_acquiring() and _is_connected(self._connection):
                    self._control.toggle()
            self._connection.close()
        if self._is_ours and not self._was_read:  # Trying again would start and stop recordings for ever.
            self._waits_because = (
                f"The recording of {self._control.name} could not be used, as logged above. "
                "Put that right, and press Start there."
            )
        self._connection, self._is_ours, self._was_read = None, False, False
        # A recording cannot be joined later, so the listener stays while the operator may start one.
        if self._listener is not None and not self._waits_because:
            self._listener.close()
            self._listener = None

    def _connect(self) -> socket.socket:
        control = self._control
        if not control.is_acquiring():
            self._prepare()
            if self._waits_because:
                raise DeviceError(self._waits_because)
            if not control.is_acquiring():  # Preparing took time.
                return self._start()
        if self._listener is not None and (connection := self._accept(1.0)):
            with contextlib.ExitStack() as stack:
                stack.enter_context(connection)
                if control.layout() == self._layout:
                    self._waits_because = None
                    stack.pop_all()
                    return connection
        raise DeviceError(
            f"{control.name} is already recording. A recording cannot be joined, and this one is left alone. "
            f"Stop it there when it is done{', and start it again' if self._waits_because else ''}."
        )

    def _start(self) -> socket.socket:
        assert self._listener is not None
        control = self._control
        control.toggle()
        if connection := self._accept(_CONNECT_TIMEOUT):
            self._is_ours = True
            return connection
        # With no connection to prove whose recording runs by now, it is left alone.
        self._waits_because = (
            f"{control.name} was started, but did not connect to port {self._listener.getsockname()[1]} of "
            f"{control.own_address}. Open a port in this machine's firewall, and set source.data_port to it. "
            "Then stop the recording there, and start it again."
        )
        raise DeviceError(self._waits_because)

    def _prepare(self) -> None:
        control = self._control
        layout = control.layout()
        enabled = [index + 1 for index in layout.dividers]
        numbers = self._channels or enabled
        if not numbers or not set(numbers) <= set(enabled):
            raise DeviceError(
                f"{control.name} has the analog channels {enabled} enabled, but {list(numbers) or 'one'} is needed. "
                "Enable it there, or change source.channels."
            )
        sent = [index for index in layout.dividers if index + 1 in numbers]
        columns = [sent.index(number - 1) for number in numbers]
        decoder = ValueDecoder([layout.dividers[index] for index in sent], columns, self._scale)
        rate = layout.base_rate / decoder.step
        if self._rate not in (None, rate):
            raise DeviceError(f"{control.name} samples at {rate:g}/s. Change that there, or leave source.rate unset.")
        names = usable_names([control.label(number - 1) for number in numbers])
        control.direct(sent, self._listen().getsockname()[1])
        inputs = (Input(number, self._unit, name=name) for number, name in zip(numbers, names, strict=True))
        self.stream, self._layout, self._decoder = Stream(rate, tuple(inputs)), layout, decoder

    def _listen(self) -> socket.socket:
        address, family = self._control.own_address, self._control.family
        if self._listener is not None and self._listener.getsockname()[0] != address:
            self._listener.close()
            self._listener = None
        if self._listener is None:
            try:
                self._listener = socket.create_server((address, self._data_port), family=family)
            except OSError as error:
                cure = "Change source.data_port."
                raise DeviceError(f"Cannot listen on port {self._data_port}: {error.strerror}. {cure}") from None
            self._listener.setblocking(False)
            weakref.finalize(self, self._listener.close)
        return self._listener

    def _accept(self, timeout: float) -> socket.socket | None:
        """Pass over other hosts, and over recordings that have ended already."""
        assert self._listener is not None
        deadline = time.monotonic() + timeout
        while select.select([self._listener], [], [], max(0, deadline - time.monotonic()))[0]:
            with contextlib.suppress(OSError):
                connection, (address, *_) = self._listener.accept()
                if address == self._control.peer_address and (not self._waits_because or _is_connected(connection)):
                    return connection
                connection.close()
            if time.monotonic() > deadline:
                break
        return None


def _is_connected(connection: socket.socket) -> bool:
    """See the peer's close even behind unread data."""
    poller = select.poll()
    poller.register(connection, getattr(select, "POLLRDHUP", select.POLLHUP))
    return not poller.poll(0)
