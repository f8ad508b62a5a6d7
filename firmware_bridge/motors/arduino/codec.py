"""The sketch's frames, which docs/drive-arduino.md describes."""

import struct
from binascii import crc_hqx
from collections.abc import Iterable
from enum import IntEnum, IntFlag
from typing import NamedTuple

from firmware_bridge.motors.framing import frame

VERSION, BAUD = 1, 250_000
FULL_DUTY, BRAKE = 255, 256
UNASKED = 0  # The number of a status that answers no command.


class Command(IntEnum):
    TAKE_FLAGS, SET, ARM = range(3)


class Flag(IntFlag):
    ARMED, DRIVING, TIMED_OUT, STOPPED, PCA_FAILED, REFUSED = 1, 2, 4, 8, 16, 32


class Status(NamedTuple):
    number: int  # Of the command that it answers.
    version: int
    flags: Flag


def encode(number: int, command: Command, levels: Iterable[tuple[int, int]] = ()) -> bytes:
    """`levels` pair each output's number with its pulse or duty."""
    body = bytes([number, command]) + b"".join([struct.pack("<Bh", *level) for level in levels])
    return frame(body + crc_hqx(body, 0xFFFF).to_bytes(2))


def decode(body: bytes) -> Status | None:
    return Status(body[0], body[1], Flag(body[2])) if len(body) >= 5 and not crc_hqx(body, 0xFFFF) else None
