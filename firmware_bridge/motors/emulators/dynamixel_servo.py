"""One Dynamixel X: its control table, its Bus Watchdog and its shaft. Only the position modes turn it."""

import math

from firmware_bridge.motors.emulators.shaft import Shaft

_RANGE_ERROR, _LIMIT_ERROR, _ACCESS_ERROR = 4, 6, 7
_MODE, _CURRENT_LIMIT, _HIGHEST, _LOWEST, _TORQUE, _RETURN_LEVEL, _HARDWARE_ERROR = 11, 38, 48, 52, 64, 68, 70
_WATCHDOG, _GOAL_CURRENT, _GOAL, _CURRENT, _POSITION = 98, 102, 116, 126, 132
_GOALS = (100, _GOAL_CURRENT, 104, _GOAL)
_TICK, _SPEED = 360 / 4096, 276  # Degrees, and degrees a second.
_COUNTS_PER_DEGREE = 30  # Of current, against an obstacle. It is made up.


class XServo:
    def __init__(self, id_: int, model: int = 1020, firmware: int = 45) -> None:
        self.id, self.has_power, self.heard_at = id_, True, 0.0
        self.shaft = Shaft(180.0, _SPEED)
        self._table = bytearray(148)
        factory = ((0, 2, model), (6, 1, firmware), (7, 1, id_), (8, 1, 1), (9, 1, 250), (_MODE, 1, 3), (44, 4, 200))
        for address, size, value in (*factory, (_CURRENT_LIMIT, 2, 1193), (_HIGHEST, 4, 4095), (63, 1, 52)):
            self.put(address, size, value)
        self.reboot()

    @property
    def return_level(self) -> int:
        return self._table[_RETURN_LEVEL]

    @property
    def has_torque(self) -> bool:
        return bool(self._table[_TORQUE])

    @property
    def goal(self) -> int | None:
        return self.get(_GOAL, 4) if self.has_torque and self._table[_WATCHDOG] != 0xFF else None

    def describe(self) -> str:
        state = "limp" if not self.has_torque else "stopped by its watchdog" if self.goal is None else "on"
        return f"ID {self.id}: {self.shaft.angle:.0f} degrees, {state}"

    def get(self, address: int, size: int) -> int:
        return int.from_bytes(self._table[address : address + size], "little", signed=size > 1)

    def put(self, address: int, size: int, value: int) -> None:
        self._table[address : address + size] = (value % 256**size).to_bytes(size, "little")

    def reboot(self) -> None:
        self._table[_TORQUE:] = bytes(len(self._table) - _TORQUE)
        self._table[_RETURN_LEVEL], self.shaft.goal = 2, None
        self.put(_GOAL_CURRENT, 2, self.get(_CURRENT_LIMIT, 2))

    def fail(self, bits: int) -> None:
        """The errors in the Shutdown mask cut the torque until a reboot."""
        self._table[_HARDWARE_ERROR] |= bits
        if bits & self._table[63]:
            self._table[_TORQUE], self.shaft.goal = 0, None

    def trips_at(self, timeout: float) -> float:
        is_counting = self.has_torque and 0 < self._table[_WATCHDOG] < 128 and timeout
        return self.heard_at + timeout * self._table[_WATCHDOG] / 5 if is_counting else math.inf

    def advance(self, now: float, timeout: float) -> None:
        if now >= (trip := self.trips_at(timeout)):
            self.shaft.advance(trip)
            self._table[_WATCHDOG], self.shaft.goal = 0xFF, self.shaft.angle
        self.shaft.advance(now)

    def read(self, address: int, count: int) -> bytes:
        cap = self.get(_GOAL_CURRENT if self._table[_MODE] == 5 else _CURRENT_LIMIT, 2)
        self.put(_CURRENT, 2, min(round(_COUNTS_PER_DEGREE * self.shaft.strain), cap))
        self.put(_POSITION, 4, round(self.shaft.angle / _TICK))
        return bytes(self._table[address : address + count])

    def write(self, address: int, data: bytes) -> int:
        """Return the error."""
        value, had_torque = int.from_bytes(data, "little", signed=True), self.has_torque
        if address < 7 or address + len(data) > 120 or (address < _TORQUE and had_torque):
            return _ACCESS_ERROR
        if address in _GOALS and self._table[_WATCHDOG] == 0xFF:
            return _RANGE_ERROR
        if address == _WATCHDOG and (value < 0 or (value and self._table[_WATCHDOG] == 0xFF)):
            return _RANGE_ERROR
        if address == _GOAL and self._table[_MODE] == 3 and not self.get(_LOWEST, 4) <= value <= self.get(_HIGHEST, 4):
            return _LIMIT_ERROR
        if address == _GOAL_CURRENT and abs(value) > self.get(_CURRENT_LIMIT, 2):
            return _LIMIT_ERROR
        self._table[address : address + len(data)] = data
        if address == _MODE:
            self.put(_GOAL_CURRENT, 2, self.get(_CURRENT_LIMIT, 2))
            self.put(108, 8, 0)
        self.fail(self._table[_HARDWARE_ERROR])
        if self.has_torque and not had_torque:
            self.put(_GOAL, 4, round(self.shaft.angle / _TICK))
        if not self.has_torque:
            self.shaft.goal = None
        elif self.goal is not None and self._table[_MODE] in (3, 4, 5):
            self.shaft.goal = self.goal * _TICK
        return 0
