"""Dynamixel X servos on one wire, after ROBOTIS's e-manual."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from firmware_bridge.motors.emulators.board import Board, BoardEmulator, Outputs
from firmware_bridge.motors.emulators.crc import crc16
from firmware_bridge.motors.emulators.dynamixel_servo import XServo

_HEADER, _BROADCAST = bytes.fromhex("fffffd00"), 0xFE
_PING, _READ, _WRITE, _REBOOT, _SYNC_READ, _SYNC_WRITE = 0x01, 0x02, 0x03, 0x08, 0x82, 0x83
_INSTRUCTION_ERROR, _CRC_ERROR = 2, 3
_RETURN_DELAY, _MAX_PACKET = 0.0005, 1024


def _crc(message: bytes) -> int:
    return crc16(message, 0x18005, 0)


def _word(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2], "little")


class DynamixelBus(Board):
    """`timeout` is how long a Bus Watchdog of 5 really takes.

    With a `baud`, bytes take their time, and a packet that is sent over a reply spoils both and counts as a collision.
    """

    def __init__(self, timeout: float = 0.1, servos: Sequence[XServo] = (), baud: float = math.inf) -> None:
        self.timeout, self.servos = timeout, list(servos) or [XServo(1), XServo(2)]
        self.collisions = 0
        self._byte_seconds, self._unread = 10 / baud, b""
        self._packets: deque[tuple[float, bytes]] = deque()  # Each with the time at which it will have arrived.
        self._replies: deque[tuple[float, bytes]] = deque()
        self._sent_until = 0.0

    @property
    def outputs(self) -> Outputs:
        """The goal of each servo that is under the host's control."""
        return tuple(servo.goal for servo in self.servos)

    @property
    def due(self) -> float:
        return min([self.expires, *[queue[0][0] for queue in (self._packets, self._replies) if queue]])

    def describe(self) -> str:
        return ", ".join(servo.describe() for servo in self.servos)

    def advance(self, now: float) -> None:
        while self._packets and self._packets[0][0] <= now:
            time, packet = self._packets.popleft()
            self._turn(time)
            for reply in self._obey(packet, time):
                time += len(reply) * self._byte_seconds + _RETURN_DELAY * bool(self._byte_seconds)
                self._replies.append((time, reply))
        self._turn(now)

    def receive(self, data: bytes, now: float) -> bytes:
        self.advance(now)
        is_asked = any(packet[7] == _SYNC_READ for _, packet in self._packets)
        if data and (is_asked or (self._replies and self._replies[-1][0] > now)):
            self.collisions += 1
            self._packets.clear()
            self._replies.clear()
            return b""
        for packet in self._split(data):
            self._sent_until = max(self._sent_until, now) + len(packet) * self._byte_seconds
            self._packets.append((self._sent_until, packet))
        self.advance(now)
        return b"".join([self._replies.popleft()[1] for _ in range(sum(time <= now for time, _ in self._replies))])

    def _turn(self, now: float) -> None:
        for servo in self.servos:
            servo.advance(now, self.timeout)
        self.expires = min(servo.trips_at(self.timeout) for servo in self.servos)

    def _split(self, data: bytes) -> Iterator[bytes]:
        self._unread += data
        while (start := self._unread.find(_HEADER)) >= 0 and len(self._unread) >= start + 7:
            end = start + 7 + _word(self._unread, start + 5)
            if not 10 <= end - start <= _MAX_PACKET:
                self._unread = self._unread[start + 1 :]
            elif end <= len(self._unread):
                packet, self._unread = self._unread[start:end], self._unread[end:]
                yield packet
            else:
                break
        self._unread = self._unread[-_MAX_PACKET:]

    def _obey(self, packet: bytes, now: float) -> Iterator[bytes]:
        by_id = {servo.id: servo for servo in self.servos if servo.has_power}
        addressed = [servo for id_, servo in by_id.items() if packet[4] in (id_, _BROADCAST)]
        if _crc(packet[:-2]) != _word(packet, len(packet) - 2):
            yield from (self._status(servo, _CRC_ERROR) for servo in addressed if packet[4] != _BROADCAST)
            return
        instruction, data = packet[7], packet[8:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
        address, count = _word(data, 0), _word(data, 2)
        for servo in addressed:
            servo.heard_at = now
        if instruction == _SYNC_READ:
            for id_ in data[4:]:
                if id_ not in by_id or not by_id[id_].return_level:
                    break  # Each waits for the one before it.
                yield self._status(by_id[id_], 0, by_id[id_].read(address, count))
        elif instruction == _SYNC_WRITE:
            for at in range(4, len(data), count + 1):
                if data[at] in by_id:
                    by_id[data[at]].write(address, data[at + 1 : at + 1 + count])
        else:
            for servo in addressed:
                if instruction == _PING:
                    yield self._status(servo, 0, servo.read(0, 2) + servo.read(6, 1))
                    continue
                error, reply = self._obey_alone(servo, instruction, data)
                if packet[4] != _BROADCAST and servo.return_level >= (1 if instruction == _READ else 2):
                    yield self._status(servo, error, reply)

    def _obey_alone(self, servo: XServo, instruction: int, data: bytes) -> tuple[int, bytes]:
        if instruction == _READ:
            return 0, servo.read(_word(data, 0), _word(data, 2))
        if instruction == _WRITE:
            return servo.write(_word(data, 0), data[2:]), b""
        if instruction == _REBOOT:
            servo.reboot()
        return 0 if instruction == _REBOOT else _INSTRUCTION_ERROR, b""

    def _status(self, servo: XServo, error: int, data: bytes = b"") -> bytes:
        body = bytes([0x55, error | 0x80 * bool(servo.read(70, 1)[0])]) + data
        body = body.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        packet = _HEADER + bytes([servo.id]) + (len(body) + 2).to_bytes(2, "little") + body
        return packet + _crc(packet).to_bytes(2, "little")


class DynamixelEmulator(BoardEmulator):
    """Four XM430-W350 with the IDs 1-4, at 180 degrees, and otherwise as they leave the factory."""

    def __init__(self, timeout: float = 0.1) -> None:
        super().__init__(DynamixelBus(timeout, [XServo(id_) for id_ in range(1, 5)]))
