"""Plug-ins that go wrong in the way that the setting `fault` names, once something happens."""

import contextlib
import math
import sys
import time

import msgspec
import numpy as np
from emgrt_example.controller import PretendServos
from emgrt_example.source import NoiseBursts

from emgrt.plugins import Format, Lost, Reading, Scheme, Wish

told = []


class Fault(msgspec.Struct):
    fault: str = ""


def misbehave(fault):
    if fault == "raises":
        raise RuntimeError("on purpose")
    if fault == "exits":
        sys.exit(3)
    if fault == "hides a hang":
        with contextlib.suppress(BaseException):
            time.sleep(60)
    while fault == "hangs":
        try:
            time.sleep(60)
        except Exception:
            continue
    return {"nan": math.nan, "too far": 7}.get(fault, 1.0)


class Sensor(NoiseBursts):
    class Settings(NoiseBursts.Settings):
        fault: str = ""

    def __init__(self, place, settings):
        super().__init__(place, settings)
        self._fault, self._has_lost = settings.fault, False

    def read(self):
        if self._fault == "loses" and self._sent > 300 and not self._has_lost:
            self._has_lost, self._sent = True, self._sent + 3
            return Lost(3)
        return super().read() * (misbehave(self._fault) if self._sent > 300 else 1)


class Servos(PretendServos):
    Settings = Fault

    def has_timed_out(self):
        yield 0.002
        return np.bool_(self.wiring.settings.fault != "has no time-out")

    def move(self, values):
        told.append(values[0])
        self._current = misbehave(self.wiring.settings.fault) if values[0] else 0
        super().move(values)

    def lock(self):
        return misbehave("raises") if self.wiring.settings.fault == "cannot lock" else super().lock()

    def readings(self):
        return [Reading(750 if self.wiring.settings.fault == "reads ticks" else 0.25, getattr(self, "_current", 0))]


class Grasp(Scheme):
    Settings = Fault

    def step(self, signals):
        return Wish(misbehave(self.settings.fault) if signals.time > 0.6 else 1.0)


class Signer(Scheme):
    """Closes the joint that the gesture names."""

    needs_gestures = True

    def step(self, signals):
        return {joint: Wish(float(joint == signals.gesture)) for joint in self.joints}


class Unreadable(Format):
    def read(self, path):
        raise KeyError("header")

    def write(self, recording, path):
        np.save(path, recording.signal)  # Which adds ".npy" to the name.
        misbehave("raises" * (recording.rate > 1))
