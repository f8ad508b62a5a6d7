"""What Pololu's boards share: the compact protocol, with its unframed 16-bit replies."""

from collections import deque
from collections.abc import Callable, Generator, Sequence

import msgspec

from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Wiring
from firmware_bridge.motors.line import LOOK_AGAIN, Line

Answer = Generator[float, None, int]


class LineSettings(msgspec.Struct):
    crc: bool = False


def crc7(message: bytes) -> int:
    crc = 0
    for byte in message:
        crc ^= byte
        for _ in range(8):
            crc = (crc ^ 0x91 if crc & 1 else crc) >> 1
    return crc


def name_errors(bits: int, names: Sequence[str]) -> str:
    return ", ".join(names[bit] if bit < len(names) else f"error bit {bit}" for bit in range(16) if bits >> bit & 1)


class PololuLine(Line):
    """Replies have no frame, so one that is missing or unasked for spoils all that follow."""

    def __init__(self, wiring: Wiring, cure_for_silence: str) -> None:
        super().__init__(wiring, cure_for_silence)
        self._awaited: deque[Callable[[int], None]] = deque()
        self._unread = b""

    @property
    def is_awaiting(self) -> bool:
        return bool(self._awaited)

    def close(self) -> None:
        super().close()
        self._unread = b""
        self._awaited.clear()

    def distrust(self) -> None:
        super().distrust()
        self._awaited.clear()

    def send(self, *commands: bytes) -> bytes:
        has_crc = self._wiring.settings.crc
        return self.write(b"".join([each + bytes([crc7(each)]) for each in commands] if has_crc else commands))

    def ask(self, command: bytes, then: Callable[[int], None]) -> None:
        self.send(command)
        self._awaited.append(then)
        self.expect_answer()

    def answer(self, command: bytes) -> Answer:
        answers: list[int] = []
        self.ask(command, answers.append)
        while not answers:
            yield LOOK_AGAIN
        return answers[0]

    def listen(self, now: float) -> None:
        if not self._awaited:
            self.now = now
            return
        self._unread += self.receive(now)
        if len(self._unread) > 2 * len(self._awaited):
            self.distrust()
            cure = "Check the path and the kind of controller, and turn off any CRC on its replies."
            raise DeviceError(f"{self._wiring.place} sends bytes that nobody asked for. {cure}")
        if len(self._unread) == 2 * len(self._awaited):
            self.note_answer()
        self.check_silence()
        while len(self._unread) >= 2:
            value, self._unread = int.from_bytes(self._unread[:2], "little"), self._unread[2:]
            self._awaited.popleft()(value)
