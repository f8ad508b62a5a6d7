"""A controller with no motor."""

from collections.abc import Sequence

from firmware_bridge.motors.controller import Steps, Wiring


class DryRun:
    def __init__(self, wiring: Wiring, is_servo: bool) -> None:
        self.values: Sequence[float] = [0.0] * len(wiring.outputs)
        self._holds = is_servo and wiring.safe_state == "hold"

    def connect(self) -> Steps:
        yield from ()

    def engage(self) -> Steps:
        yield from ()

    def confirm_safe(self) -> Steps:
        yield from ()

    def move(self, values: Sequence[float]) -> bytes:
        self.values = values
        return b""

    def make_safe(self) -> bytes:
        return self.move(self.values if self._holds else [0.0] * len(self.values))

    def lock(self) -> bytes:
        return self.make_safe()

    def ask_errors(self) -> None:
        pass

    def listen(self, now: float) -> None:
        pass

    def close(self) -> None:
        pass
