"""One motor on each kind of emulated controller, with its output in Pololu's units, so that one judge serves all."""

from firmware_bridge.motors.emulators.ability import AbilityBoard
from firmware_bridge.motors.emulators.arduino import ArduinoBoard
from firmware_bridge.motors.emulators.dynamixel import DynamixelBus
from firmware_bridge.motors.emulators.dynamixel_servo import XServo
from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard

OPEN = 4000


class Motor:
    """`output` is a servo's pulse, from 4000 (open) to 8000, or a DC motor's speed of 3200. 0 is not driven."""

    lag = 0.0  # The longest that a command is under way.

    def __init__(self, kind, board, scale=lambda outputs: outputs[0], **settings):
        self.kind, self.board, self.scale, self.settings = kind, board, scale, settings

    def output(self):
        return self.scale(self.board.outputs)


class SensingServo(Motor):
    """It is led back to open from wherever it went limp. That counts as open, like a hobby servo's jump."""

    def __init__(self, kind, board, shaft, per_degree, angles):
        def pulse(degrees):
            return round(OPEN + 4000 * (degrees - angles[0]) / (angles[1] - angles[0]))

        super().__init__(kind, board, lambda outputs: 0 if outputs[0] is None else pulse(outputs[0] / per_degree))
        self._position, self._led_from = lambda: pulse(shaft.angle), 0

    def output(self):
        if not (output := super().output()):
            self._led_from = self._position() + 8
            return 0
        self._led_from = output if output <= self._led_from else 0
        return OPEN if self._led_from else output


def _dynamixel():
    bus = DynamixelBus(servos=[XServo(1)], baud=57_600)
    motor = SensingServo("dynamixel", bus, bus.servos[0].shaft, 4096 / 360, (180, 270))
    motor.lag = 0.02  # It waits for an answer to end, and then takes 3 ms itself.
    return motor


def _ability():
    return SensingServo("ability", hand := AbilityBoard(), hand.motors[0], 100, (0, 100))


SERVOS = {
    "maestro": lambda: Motor("maestro", MaestroBoard(channels=1)),
    "arduino": lambda: Motor("arduino", ArduinoBoard(), lambda outputs: 4 * (outputs[0] or 0)),
    "dynamixel": _dynamixel,
    "ability": _ability,
}
DC_MOTORS = {
    "smc": lambda: Motor("smc", SmcBoard()),
    "bridge": lambda: Motor("arduino", ArduinoBoard(), lambda outputs: (outputs[6] or 0) * 3200 // 255, output=10),
}
MOTORS = SERVOS | DC_MOTORS
