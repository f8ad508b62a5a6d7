"""The host's side of the sketch."""

from collections.abc import Generator, Sequence

from firmware_bridge.device import DeviceError, Emulator
from firmware_bridge.motors.arduino import codec
from firmware_bridge.motors.arduino.codec import Command, Flag, Status
from firmware_bridge.motors.arduino.outputs import OutputSettings, make_pins
from firmware_bridge.motors.controller import Controller, Question, Steps, Wiring
from firmware_bridge.motors.framing import Unframer
from firmware_bridge.motors.line import LOOK_AGAIN, Line

Flags = Generator[float, None, Flag]

_BOOT_SECONDS = 3.0  # Opening the port resets the chip, and its bootloader then waits for up to 2 s.
_NO_FLAGS = Flag(0)
_UPLOAD = "Upload emgrt_motors.ino to it, with TRIGGER_BOX at 0."
_FAULTS = {
    Flag.STOPPED: "reports that its stop switch is open. Close it. With no switch, join D12 to GND.",
    Flag.PCA_FAILED: "gets no answer from its PCA9685. Check that board's supply, its address 0x40, and A4 and A5.",
    Flag.REFUSED: f"has refused a command. {_UPLOAD}",
    Flag.TIMED_OUT: "reports a time-out. The driver was held up, or the cable is bad.",
}


class Arduino(Controller):
    """The sketch turns its outputs off after any fault, and keeps them so until it is armed again."""

    JointSettings, example_place, max_outputs = OutputSettings, "/dev/ttyACM0", 256
    cure_for_timeout = "Upload emgrt_motors.ino to it unchanged."
    _timeout_state = "limp"

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self._pins = wiring, make_pins(wiring.outputs)
        self.is_servo = all(self._servos())
        self._line = Line(wiring, "Check its cable, and give the motors a supply of their own.", codec.BAUD)
        self._unframer, self._number = Unframer(), 0
        self._awaited, self._answer = 0, list[Status]()
        self._has_greeted = self._is_armed = False
        self._flags = _NO_FLAGS  # The newest.

    @classmethod
    def emulator(cls) -> Emulator:
        from firmware_bridge.motors.emulators.arduino import ArduinoEmulator

        return ArduinoEmulator()

    def open(self) -> Steps:
        self._disown()
        yield from self._reach()
        yield from self._ask(Command.TAKE_FLAGS)  # Those of the past.
        self._send(Command.SET)  # It ends any pulses, and makes the sketch look for a PCA9685 that is needed.
        yield 5 * LOOK_AGAIN
        self._judge((yield from self._ask(Command.TAKE_FLAGS)) & ~Flag.TIMED_OUT)

    def has_timed_out(self) -> Question:
        flags = yield from self._ask(Command.TAKE_FLAGS)
        self._judge(flags & ~Flag.TIMED_OUT)
        if Flag.TIMED_OUT in flags:
            self._disown()
        return Flag.TIMED_OUT in flags

    def engage(self) -> Steps:
        self._judge((yield from self._ask(Command.ARM)))
        self._is_armed = True

    def move(self, values: Sequence[float]) -> bytes:
        for pin, value in zip(self._pins, values, strict=True):
            pin.move(value)
        return self._send(Command.SET)

    def make_safe(self) -> bytes:
        for pin in self._pins:
            pin.make_safe(self.wiring.safe_state if self._is_armed else "limp")
        return self._send(Command.SET)

    def is_safe(self) -> Question:
        if not self._line.is_trusted:
            self._disown()
            yield from self._reach()
        self.make_safe()
        yield 5 * LOOK_AGAIN  # A PCA9685 hears of it a little later.
        flags = yield from self._ask(Command.SET)
        return Flag.DRIVING not in flags or any(pin.is_servo and pin.level for pin in self._pins)

    def poll(self) -> None:
        self._judge(self._flags)
        if self._is_armed and Flag.ARMED not in self._flags:
            self._disown()
            raise DeviceError(f"The Arduino on {self.wiring.place} has restarted. Give the motors their own supply.")

    def listen(self, now: float) -> None:
        for status in filter(None, map(codec.decode, self._unframer.feed(self._line.receive(now)))):
            if status.version != codec.VERSION:
                self._line.distrust()
                raise DeviceError(f"The Arduino on {self.wiring.place} has another version of the sketch. {_UPLOAD}")
            self._has_greeted, self._flags = True, status.flags
            if self._awaited and status.number == self._awaited:
                self._awaited, self._answer = 0, [status]
            if status.number != codec.UNASKED and not self._awaited:
                self._line.note_answer()
        self._line.check_silence("The Arduino")

    def close(self) -> None:
        self._line.close()

    def _targets(self) -> list[float]:
        return [pin.value for pin in self._pins]

    def _servos(self) -> list[bool]:
        return [pin.is_servo for pin in self._pins]

    def _reach(self) -> Steps:
        if self._line.is_trusted and self._has_greeted:
            return
        self._line.open()
        self._has_greeted, self._awaited = False, 0
        for _ in range(round(_BOOT_SECONDS / 0.01)):
            yield 0.01
            if self._has_greeted:
                return
        self._line.distrust()
        raise DeviceError(f"The device on {self.wiring.place} does not answer as emgrt's motor sketch. {_UPLOAD}")

    def _send(self, command: Command) -> bytes:
        if not self._has_greeted:
            return b""
        self._number = self._number % 255 + 1
        levels = [(pin.number, pin.level) for pin in self._pins] if command is Command.SET else ()
        self._line.expect_answer()
        return self._line.write(codec.encode(self._number, command, levels))

    def _ask(self, command: Command) -> Flags:
        self._send(command)
        self._awaited, self._answer = self._number, []
        try:
            while not self._answer:
                yield LOOK_AGAIN
        finally:
            self._awaited = 0
        if command is Command.TAKE_FLAGS:
            self._flags &= Flag.ARMED
        return self._answer[0].flags

    def _judge(self, flags: Flag) -> None:
        for fault, text in _FAULTS.items():
            if fault in flags:
                self._disown()
                raise DeviceError(f"The Arduino on {self.wiring.place} {text}")

    def _disown(self) -> None:
        """Its servos are limp, and may have been moved. So not even `hold` may send them their old pulses."""
        self._is_armed = False
        for pin in self._pins:
            pin.make_safe("limp")
