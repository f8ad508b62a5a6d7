"""The servos' one wire. The host must keep silent while they answer, and must not send faster than the wire carries."""

import contextlib
import math
import struct
from collections.abc import Callable, Generator, Mapping, Sequence

from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Wiring
from firmware_bridge.motors.dynamixel.codec import Register, StatusDecoder, sync_read, sync_write
from firmware_bridge.motors.line import LOOK_AGAIN, Line

Values = dict[int, tuple[int, ...]]  # By ID.

_ALERT = 0x80
_REPLY_BYTES, _RETURN_DELAY = 11, 0.0005  # Beside its data, and as the factory sets it.
_ADAPTER_DELAY = 0.02  # An FTDI adapter may hold a reply back for 16 ms.
_BACKLOG = 0.005
_CURE_FOR_SILENCE = "Check its supply and cable, the joint's id, drive.baud, and that its Status Return Level is not 0."


class Bus:
    def __init__(self, wiring: Wiring, ids: Sequence[int]) -> None:
        self.line = Line(wiring, _CURE_FOR_SILENCE, wiring.settings.baud)
        self.alerts: set[int] = set()  # The servos that have a hardware error.
        self._place, self._ids, self._byte_seconds = wiring.place, ids, 10 / wiring.settings.baud
        self._decoder = StatusDecoder()
        self._unsent: dict[tuple[Register, int], bytes] = {}
        self._question: tuple[Register, Callable[[Values], None]] | None = None
        self._answers: Values = {}
        self._missing = ids[0]
        self._busy_until, self._untimed, self._given_up_at = 0.0, 0.0, 0.0

    @property
    def is_asking(self) -> bool:
        return self._question is not None

    @property
    def _is_free(self) -> bool:
        return self._question is None and self._busy_until + self._untimed <= self.line.now + _BACKLOG

    def open(self) -> None:
        if not self.line.is_trusted:
            self._unsent.clear()
            self._question = None
        self.line.open()

    def close(self) -> None:
        """A last command matters more than an answer that it may spoil."""
        with contextlib.suppress(DeviceError):
            self._flush()
        self.line.close()

    def write(self, register: Register, values: Mapping[int, int], step: int = 0) -> bytes:
        """It goes out once the wire is free, unless a newer one for that register and `step` has come by then."""
        self._unsent.pop((register, step), None)
        self._unsent[register, step] = data = sync_write(register, values)
        if self._is_free or not self.line.is_trusted:
            self._flush()
        return data

    def ask(self, register: Register, then: Callable[[Values], None]) -> None:
        """Never call it while `is_asking`. `then` is not called if an answer is lost."""
        self._flush()
        self._question, self._answers, self._given_up_at = (register, then), {}, math.inf
        self.line.expect_answer()
        self._transmit(sync_read(register, self._ids))

    def read(self, register: Register) -> Generator[float, None, Values]:
        answers: list[Values] = []
        while not answers:
            if not self.is_asking:
                self.ask(register, answers.append)
            yield LOOK_AGAIN
        return answers[0]

    def listen(self, now: float) -> None:
        statuses = self._decoder.feed(self.line.receive(now))
        self._busy_until, self._untimed = max(self._busy_until, now) + self._untimed, 0.0
        if self._question is not None:
            register, then = self._question
            replies = len(self._ids) * ((_REPLY_BYTES + register.size) * self._byte_seconds + _RETURN_DELAY)
            self._given_up_at = min(self._given_up_at, self._busy_until + replies + _ADAPTER_DELAY)
            for status in statuses:
                if status.id in self._ids and len(status.data) == register.size:
                    self._answers[status.id] = struct.unpack(register.layout, status.data)
                    (self.alerts.add if status.error & _ALERT else self.alerts.discard)(status.id)
            if missing := [id_ for id_ in self._ids if id_ not in self._answers]:
                self._missing, self._question = missing[0], None if now > self._given_up_at else self._question
            else:
                self._question = None
                self.line.note_answer()
                then(self._answers)
        if self._is_free:
            self._flush()
        self.line.check_silence(f"The Dynamixel with ID {self._missing}")

    def _flush(self) -> None:
        data, self._unsent = b"".join(self._unsent.values()), {}
        if data:
            self._transmit(data)

    def _transmit(self, data: bytes) -> None:
        self._untimed += len(data) * self._byte_seconds
        self.line.write(data)
