"""Compiles the motor sketch with Arduino's own core, and runs it under simavr on the caller's clock."""

import ctypes
import subprocess
from importlib.resources import files
from pathlib import Path

import numpy as np

from tests.lab import program, require

_CORE = Path("/usr/share/arduino/hardware/arduino/avr")
_PARTS = [
    *("main.cpp", "wiring.c", "wiring_digital.c", "wiring_analog.c", "hooks.c", "abi.cpp", "Print.cpp"),
    *("HardwareSerial.cpp", "HardwareSerial0.cpp", "../../libraries/Wire/src/Wire.cpp"),
    "../../libraries/Wire/src/utility/twi.c",
]
_FLAGS = [
    *("-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10819", "-DDECIMAL_DIG=9", "-Os", "-fno-exceptions"),
    *("-ffunction-sections", "-fdata-sections", f"-I{_CORE}/cores/arduino"),
    *(f"-I{_CORE}/variants/standard", f"-I{_CORE}/libraries/Wire/src"),
]
_CXX = ["-std=gnu++11", "-fno-threadsafe-statics"]


def build(folder):
    """Return the simulator, and the firmware for motors and for a trigger box."""
    require(_CORE.exists(), "The package arduino-core-avr")
    require(Path("/usr/include/simavr").exists(), "The package libsimavr-dev")

    def run(*command):
        subprocess.run(command, cwd=folder, check=True)

    gcc, sketch = program("avr-gcc"), files("firmware_bridge.motors.arduino") / "emgrt_motors" / "emgrt_motors.ino"
    for suffix, flags in ((".c", []), (".cpp", _CXX)):
        run(gcc, *_FLAGS, *flags, "-w", "-c", *[_CORE / "cores/arduino" / p for p in _PARTS if p.endswith(suffix)])
    core = sorted(folder.glob("*.o"))
    for is_box in (0, 1):
        strict = [*_CXX, "-Wall", "-Wextra", "-Werror", f"-DTRIGGER_BOX={is_box}", "-Wl,--gc-sections"]
        run(gcc, *_FLAGS, *strict, *core, "-xc++", sketch, "-o", f"{is_box}.elf")
    run(program("cc"), "-shared", "-fPIC", "-O1", Path(__file__).with_suffix(".c"), "-lsimavr", "-o", "uno.so")
    return ctypes.CDLL(str(folder / "uno.so")), folder / "0.elf", folder / "1.elf"


class Uno:
    """It stands where an emulated board would. Its power comes on at `began`."""

    def __init__(self, simulator, firmware, began=0.0):
        self.chip, self._began = simulator, began
        self.pca = (ctypes.c_uint8 * 256).in_dll(simulator, "pca")
        self.has_pca = ctypes.c_int.in_dll(simulator, "has_pca")
        simulator.power_up(bytes(firmware))

    def advance(self, now):
        self.chip.run_until(ctypes.c_double(max(0, now - self._began)))

    def receive(self, data, now):
        self.advance(now)
        self.chip.send(data, len(data))
        count = self.chip.take(reply := ctypes.create_string_buffer(4096))
        return reply.raw[:count]

    def pulses(self, pin, since=0.0):
        """The start and the end of each time that the pin was high. One that lasts ends at infinity."""
        count = ctypes.c_int.in_dll(self.chip, "edge_count").value
        edges = np.array((ctypes.c_double * 3 * count).in_dll(self.chip, "edges")).reshape(-1, 3)
        times = edges[edges[:, 1] == pin, 0] + self._began
        pulses = np.append(times, [np.inf] * (len(times) % 2)).reshape(-1, 2)
        return pulses[pulses[:, 1] > since]

    def duty(self, pin, start, end):
        return float(np.diff(self.pulses(pin, start).clip(start, end)).sum() / (end - start))

    def pca_pulse(self, channel):
        """In microseconds, by the data sheet's formula."""
        on, off = np.frombuffer(bytes(self.pca[6 + 4 * channel :][:4]), "<u2").tolist()
        return 0 if off & 0x1000 or self.pca[0] & 0x10 else (off - on) * (self.pca[0xFE] + 1) / 25
