"""An ECG 2 Click below spidev and gpiod. It shares no code with the driver, so that each checks the other.

The chip is in chip.c and analog.c. A host reaches it through kernel.c, by running with `environment`.
"""

import contextlib
import ctypes
import dataclasses
import importlib.util
import mmap
import os
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from firmware_bridge.device import DeviceError
from firmware_bridge.emulation import Playback

_INTERRUPT_PRIORITY = 50  # As Linux gives its interrupt threads.
# As on early Pi 5 kernels, the header's chip is not the first.
_NODES = {"spidev0.0": "", "spidev0.1": "", "gpiochip0": "gpio-brcmstb@107d508500", "gpiochip4": "pinctrl-rp1"}


@dataclasses.dataclass(frozen=True)
class Bench:
    """The board's wiring and faults, in the order of `struct bench`. In a mask, bit 0 is channel 1."""

    chip_id: int = 0xB4
    chip_select: int = 0
    reset_pin: int = 5
    drdy_pin: int = 6
    pwdn_pin: int = 18
    clock: float = 1.003  # The oscillator, relative to its nominal frequency.
    noise: float = 1.0  # Relative to the datasheet's.
    hum: float = 0.0  # mV at 50 Hz, on top of what a missing right-leg drive lets in.
    settling: float = 2.0  # Seconds of drift after START. The signal begins after them.
    wired: int = 0b0001  # The channels that have electrodes. They take the signal's columns in turn.
    off_p: int = 0  # Electrodes that have come off.
    off_n: int = 0
    drdy_cut: bool = False
    misses_pulses: bool = False  # The host does not see the short DRDY pulse after an unread sample.
    bad_status: bool = False
    runs_after_reset: bool = False  # The datasheet does not say whether a reset stops conversions.
    reference_dead: bool = False
    quiet: int = 0  # The channels with no electrodes that read near zero, and not at full scale.


class Ecg2Emulator:
    """Each START rewinds the signal, until it has once played to its end. Where it is NaN, the host misses DRDY."""

    def __init__(self, playback: Playback, bench: Bench | None = None) -> None:
        spec = importlib.util.find_spec(f"{__name__}._board")
        if spec is None or spec.origin is None or ctypes.sizeof(ctypes.c_void_p) != 8:
            raise DeviceError("The ecg2 emulator needs 64-bit Linux with glibc, and was not built for this system.")
        self._library = ctypes.CDLL(spec.origin)
        self._speed = playback.speed
        self.bench = bench or Bench(wired=(1 << min(playback.signal.shape[1], 4)) - 1)
        self._folder = tempfile.TemporaryDirectory(prefix="emgrt-ecg2-")
        folder = Path(self._folder.name)
        for name, content in _NODES.items():
            (folder / name).write_text(content)
        (folder / "preload.so").symlink_to(spec.origin)  # LD_PRELOAD cannot hold a path with a space.
        self.where = str(folder / f"spidev0.{self.bench.chip_select}")
        self.environment = {"LD_PRELOAD": str(folder / "preload.so")}
        self._create_board(folder / "board", playback)
        os.mkfifo(folder / "edges")
        self._edges = os.open(folder / "edges", os.O_RDWR | os.O_NONBLOCK)
        self._interrupts = threading.Thread(target=self._interrupt, daemon=True)
        self._interrupts.start()

    def change(self, **changes: float) -> None:
        """Change fields of the bench, such as a fault, while a host runs."""
        self.bench = dataclasses.replace(self.bench, **changes)  # type: ignore[arg-type]
        self._library.board_set_bench(self._board, self._packed_bench())

    def brown_out(self) -> None:
        """Let the chip reset itself."""
        self._library.board_brown_out(self._board)

    def register(self, address: int) -> int:
        return int(self._library.board_register(self._board, address))

    @property
    def is_converting(self) -> bool:
        return bool(self._library.board_converts(self._board) & 1)

    def serve(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        """The chip runs from the start, so this only waits."""
        while goes_on():
            time.sleep(0.1)

    def close(self) -> None:
        self._library.board_close(self._board)
        self._interrupts.join()
        os.close(self._edges)
        self._folder.cleanup()

    def _interrupt(self) -> None:
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_INTERRUPT_PRIORITY))
        self._library.board_interrupt(self._board, self._edges)

    def _create_board(self, path: Path, playback: Playback) -> None:
        with np.errstate(over="ignore"):
            signal = playback.signal[:, :4].astype(np.float32)
        signal[~np.isfinite(signal).all(axis=1)] = np.nan
        path.write_bytes(bytes(self._library.board_header_size()) + signal.tobytes() + bytes(8))
        fd = os.open(path, os.O_RDWR)
        self._memory = mmap.mmap(fd, 0)
        os.close(fd)
        self._board = ctypes.byref(ctypes.c_char.from_buffer(self._memory))
        rate, shape = ctypes.c_double(playback.rate), map(ctypes.c_int64, signal.shape)
        self._library.board_create(self._board, self._packed_bench(), rate, *shape, playback.loop)

    def _packed_bench(self) -> bytes:
        bench = dataclasses.replace(self.bench, clock=self.bench.clock * self._speed)
        return np.array(dataclasses.astuple(bench), np.float64).tobytes()
