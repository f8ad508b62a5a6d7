"""Dynamixels under position control, with their Bus Watchdog on."""

import contextlib
from collections.abc import Sequence

import msgspec

from firmware_bridge.device import DeviceError, Emulator, SettingError
from firmware_bridge.motors.approach import Approach, held
from firmware_bridge.motors.controller import Controller, Question, Reading, Steps, Wiring
from firmware_bridge.motors.dynamixel import codec
from firmware_bridge.motors.dynamixel.bus import Bus, Values
from firmware_bridge.motors.dynamixel.servo import Servo, ServoSettings
from firmware_bridge.motors.line import Baud

_WATCHDOG, _TRIPPED = 5, 0xFF  # In units of 20 ms.
_CHECK_WATCHDOG_EVERY = 0.08
_EEPROM_SECONDS = 0.05
_STILL, _READINGS, _READ_AGAIN = 6, 12, 0.04  # Ticks, and seconds.
_BAUD_PER_SERVO = 57_600 // 4  # Any more servos, and a stop would wait too long for their answers.


class Dynamixel(Controller):
    """The watchdog stops a servo where it is, with its torque on. Only the driver can make it limp."""

    JointSettings, example_place, is_servo = ServoSettings, "/dev/ttyUSB0", True
    cure_for_timeout = "Update each servo's firmware in Dynamixel Wizard."
    _timeout_state = "hold"

    class Settings(msgspec.Struct):
        baud: Baud = 57_600

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self._servos_by_id = {(servo := Servo(output, wiring.place)).id: servo for output in wiring.outputs}
        if len(self._servos_by_id) < len(wiring.outputs):
            raise SettingError("id is the same for two joints. Give each servo an ID of its own.")
        if len(wiring.outputs) * _BAUD_PER_SERVO > wiring.settings.baud:
            cure = "Set them all to 1000000 in Dynamixel Wizard, and here too."
            raise SettingError(f"baud is {wiring.settings.baud}, too slow for {len(wiring.outputs)} servos. {cure}")
        self._bus = Bus(wiring, list(self._servos_by_id))
        self._present: Values = {}
        self._goals: dict[int, int] = {}  # Empty while the torque is off.
        self._approaches: dict[int, Approach] = {}
        self._is_set_up = self._is_engaged = self._is_holding = False
        self._watchdog_due = 0.0
        self._fault: DeviceError | None = None

    @classmethod
    def emulator(cls) -> Emulator:
        from firmware_bridge.motors.emulators.dynamixel import DynamixelEmulator

        return DynamixelEmulator()

    def open(self) -> Steps:
        """It leaves the torque on where each servo stands, since the watchdog counts only then."""
        bus, servos = self._bus, self._servos_by_id
        self._is_set_up, self._is_engaged, self._fault, self._goals = False, False, None, {}
        bus.open()
        for id_, model in (yield from bus.read(codec.MODEL)).items():
            servos[id_].check_model(*model)
        for id_ in sorted(bus.alerts):
            raise servos[id_].hardware_error((yield from bus.read(codec.HARDWARE_ERROR))[id_][0])
        stored = yield from bus.read(codec.STORED)
        for id_, servo in servos.items():
            servo.check_stored(*stored[id_][:-1])
        if changes := {id_: servo.mode for id_, servo in servos.items() if stored[id_][1] != servo.mode}:
            bus.write(codec.TORQUE, dict.fromkeys(changes, 0))
            bus.write(codec.MODE, changes)
            yield _EEPROM_SECONDS
        yield from self._restart_watchdog()
        stored, caps = (yield from bus.read(codec.STORED)), (yield from bus.read(codec.GOAL_CURRENT))
        for id_, servo in servos.items():
            if (stored[id_][1], stored[id_][-1]) != (servo.mode, 1) or (servo.ampere and caps[id_] != (servo.cap,)):
                bus.write(codec.TORQUE, dict.fromkeys(servos, 0))
                raise DeviceError(f"{servo.name} does not take its settings. Check its supply and cable.")
        self._is_set_up = True

    def has_timed_out(self) -> Question:
        watchdogs = [value for (value,) in (yield from self._bus.read(codec.WATCHDOG)).values()]
        if _TRIPPED in watchdogs:
            yield from self._restart_watchdog()
        return set(watchdogs) == {_TRIPPED}

    def engage(self) -> None:
        self._is_engaged = True

    def move(self, values: Sequence[float]) -> bytes:
        servos, now = self._servos_by_id, self._bus.line.now
        if was_limp := not self._goals:
            self._approach()
        self._is_holding = False
        self._goals = {
            id_: servos[id_].ticks(self._approaches[id_].goal(value, now))
            for id_, value in zip(servos, values, strict=True)
        }
        # Turning the torque on makes the present position the goal, so it comes first.
        return (self._switch_torque(1) if was_limp else b"") + self._bus.write(codec.GOAL, self._goals)

    def make_safe(self) -> bytes:
        state, servos = self.wiring.safe_state, self._servos_by_id
        if state == "open" and self._is_engaged and self._is_set_up and self._bus.line.is_trusted:
            return self.move([0.0] * len(servos))
        if state != "hold":
            self._goals = {}
            return self._switch_torque(0) if self._present else b""
        for id_, goal in () if self._is_holding else self._goals.items():
            servo = servos[id_]
            self._goals[id_] = servo.ticks(held(servo.value(goal), servo.value(self._present[id_][2])))
        self._is_holding = True  # A servo that has restarted has no torque, so its old goal moves nothing.
        return self._bus.write(codec.GOAL, self._goals)

    def is_safe(self) -> Question:
        if not self._bus.line.is_trusted:
            self._is_set_up = False
            self._bus.open()
        before = None
        for _ in range(_READINGS):
            self._present = yield from self._bus.read(codec.PRESENT)
            self.make_safe()
            if not self._goals and self.wiring.safe_state != "hold":
                if not any(on for (on,) in (yield from self._bus.read(codec.TORQUE)).values()):
                    return True
            elif before and all(abs(self._present[id_][2] - before[id_][2]) < _STILL for id_ in before):
                return True
            before = self._present
            yield _READ_AGAIN
        return False

    def poll(self) -> None:
        bus = self._bus
        if self._fault:
            self._is_set_up = False
            raise self._fault
        if bus.is_asking:
            return
        if bus.alerts:
            bus.ask(codec.HARDWARE_ERROR, self._note_hardware_errors)
        elif bus.line.now >= self._watchdog_due:
            bus.ask(codec.WATCHDOG, self._note_watchdogs)
        else:
            bus.ask(codec.PRESENT, self._note_present)

    def listen(self, now: float) -> None:
        self._bus.listen(now)

    def readings(self) -> list[Reading]:
        if not self._present or not self._bus.line.is_trusted:
            return []
        return [
            Reading(servo.value(self._present[id_][2]), servo.ampere and abs(self._present[id_][0]) * servo.ampere)
            for id_, servo in self._servos_by_id.items()
        ]

    def close(self) -> None:
        if self._goals and self.wiring.safe_state != "hold" and not self._is_engaged:  # A proof has failed.
            with contextlib.suppress(DeviceError):
                self._switch_torque(0)
        self._is_set_up = False
        self._bus.close()

    def _targets(self) -> list[float]:
        values = [servo.value(self._goals[id_]) if self._goals else 0.0 for id_, servo in self._servos_by_id.items()]
        return [min(max(value, 0.0), 1.0) for value in values]

    def _restart_watchdog(self) -> Steps:
        """Each servo then holds where it stands."""
        bus, servos = self._bus, self._servos_by_id
        self._present = yield from bus.read(codec.PRESENT)
        self._approach()
        self._goals, self._is_holding = {id_: self._present[id_][2] for id_ in servos}, True
        bus.write(codec.WATCHDOG, dict.fromkeys(servos, 0), step=1)
        bus.write(codec.GOAL, self._goals)
        bus.write(codec.WATCHDOG, dict.fromkeys(servos, _WATCHDOG))
        bus.write(codec.PROFILE, dict.fromkeys(servos, 0))  # The driver sets the pace, and a stop must not be slowed.
        bus.write(codec.GOAL_CURRENT, {id_: servo.cap for id_, servo in servos.items() if servo.ampere})
        self._switch_torque(1)
        yield from bus.read(codec.WATCHDOG)  # Once this is answered, the wire is silent.

    def _approach(self) -> None:
        for id_, servo in self._servos_by_id.items():
            servo.check_position(position := self._present[id_][2])
            self._approaches[id_] = Approach(servo.value(position), self._bus.line.now)

    def _switch_torque(self, on: int) -> bytes:
        return self._bus.write(codec.TORQUE, dict.fromkeys(self._servos_by_id, on))

    def _note_present(self, present: Values) -> None:
        self._present = present

    def _note_watchdogs(self, watchdogs: Values) -> None:
        self._watchdog_due = self._bus.line.now + _CHECK_WATCHDOG_EVERY
        for id_, (value,) in watchdogs.items():
            if value != _WATCHDOG:
                text = "a time-out. The driver was held up." if value == _TRIPPED else "a restart. Check its supply."
                self._fault = DeviceError(f"{self._servos_by_id[id_].name} reports {text}")
        if self._goals and not self._fault:  # The packet that turned the torque on may have been lost.
            self._switch_torque(1)

    def _note_hardware_errors(self, errors: Values) -> None:
        for id_ in self._bus.alerts:
            self._fault = self._servos_by_id[id_].hardware_error(errors[id_][0])
