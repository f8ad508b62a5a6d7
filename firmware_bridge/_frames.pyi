from collections.abc import Sequence

from firmware_bridge.device import Run

class FrameDecoder:
    @property
    def modulus(self) -> int: ...
    @property
    def dropped_bytes(self) -> int: ...
    def feed(self, data: bytes) -> list[Run]: ...
    def follow(self, fd: int, shortcut: object, poller: int, until: float) -> list[Run]: ...

class BiopluxDecoder(FrameDecoder):
    def __init__(
        self, ports: int, bits: int, legacy: bool, columns: Sequence[int], scale: float = 1, offset: float = 0
    ) -> None: ...

class BitalinoDecoder(FrameDecoder):
    def __init__(
        self, ports: int, digital_inputs: int, columns: Sequence[int], scale: float = 1, offset: float = 0
    ) -> None: ...
