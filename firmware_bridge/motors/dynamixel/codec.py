"""Dynamixel protocol 2.0, and the X series' control table, after ROBOTIS's e-manual."""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_HEADER, _EVERYONE = b"\xff\xff\xfd\x00", 0xFE
_STATUS, _SYNC_READ, _SYNC_WRITE = 0x55, 0x82, 0x83
_MAX_LENGTH = 128  # Of any reply that is asked for here.


class Register(NamedTuple):
    address: int
    layout: str  # As for struct.

    @property
    def size(self) -> int:
        return struct.calcsize(self.layout)


MODEL = Register(0, "<H4xB")  # With the firmware's version.
# Drive mode, operating mode, homing offset, current limit, highest and lowest position, and torque.
STORED = Register(10, "<BB8xi14xH8xII8xB")
MODE, TORQUE, HARDWARE_ERROR, WATCHDOG = Register(11, "B"), Register(64, "B"), Register(70, "B"), Register(98, "B")
GOAL_CURRENT, PROFILE, GOAL = Register(102, "<h"), Register(108, "<Q"), Register(116, "<i")
PRESENT = Register(126, "<hii")  # Current, velocity and position.


class Status(NamedTuple):
    id: int
    error: int
    data: bytes


def _table_entry(byte: int) -> int:
    entry = byte << 8
    for _ in range(8):
        entry = (entry << 1 ^ (0x8005 if entry & 0x8000 else 0)) & 0xFFFF
    return entry


_CRC_TABLE = [_table_entry(byte) for byte in range(256)]


def _crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc.to_bytes(2, "little")


def packet(id_: int, instruction: int, parameters: bytes) -> bytes:
    body = (bytes([instruction]) + parameters).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
    head = _HEADER + struct.pack("<BH", id_, len(body) + 2) + body
    return head + _crc(head)


def sync_read(register: Register, ids: Sequence[int]) -> bytes:
    return packet(_EVERYONE, _SYNC_READ, struct.pack("<HH", register.address, register.size) + bytes(ids))


def sync_write(register: Register, values: Mapping[int, int]) -> bytes:
    """`values` are by ID. No servo answers it."""
    data = b"".join([bytes([id_]) + struct.pack(register.layout, value) for id_, value in values.items()])
    return packet(_EVERYONE, _SYNC_WRITE, struct.pack("<HH", register.address, register.size) + data) if data else b""


class StatusDecoder:
    """Takes any split, and passes over noise, and over the host's own packets, which some adapters echo."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Status]:
        found = []
        *whole, last = (self._rest + data).split(_HEADER)  # Stuffing keeps the header out of every packet.
        for piece in (*whole, last):
            end = 3 + int.from_bytes(piece[1:3], "little")
            if 7 <= end <= len(piece) and _crc(_HEADER + piece[: end - 2]) == piece[end - 2 : end]:
                body = piece[3 : end - 2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
                found += [Status(piece[0], body[1], body[2:])] * (body[0] == _STATUS)
                last = last[end:] if piece is last else last
        self._rest = last[-_MAX_LENGTH:]
        return found
