"""An ECG 2 Click: its start-up, and the thread that reads it."""

import contextlib
import os
import select
import threading
import time
from typing import Annotated

import msgspec

from firmware_bridge._ads1194 import Failure, Sampler
from firmware_bridge.device import Device, DeviceError, Emulator, Run
from firmware_bridge.ecg2 import codec
from firmware_bridge.ecg2.bus import TRAILING_MICROSECONDS, Bus
from firmware_bridge.ecg2.codec import ChipMode, Register
from firmware_bridge.ecg2.wiring import NOT_WIRED, Pinout
from firmware_bridge.emulation import Playback

PRIORITY = 45  # Above the daemon's loop, and below the threaded interrupts that bring DRDY.

_POWER_UP, _RESET, _REFERENCE = 1.0, 0.001, 0.16
_FIRST_FRAME = 3.0
_BATCH = 0.002  # Seconds between hand-overs, while samples do not go straight to the detector.
_WATCHED = [Register(address) for address in range(Register.CONFIG1, Register.CH4SET + 1)]


class Ecg2(Device):
    """`open` is `power_up`, then `start`. After `stop`, the chip can be started in another mode."""

    def __init__(self, wiring: Pinout, mode: ChipMode, priority: int = PRIORITY) -> None:
        wiring.check_speed(mode.rate)
        self.wiring, self.mode, self.stream = wiring, mode, mode.stream
        self.is_realtime = False
        self._priority = priority
        self._bus: Bus | None = None
        self._thread: threading.Thread | None = None

    def open(self) -> int:
        self.power_up()
        return self.start(self.mode)

    def power_up(self) -> str:
        """Reset the chip, whatever a crashed host left it doing, and return its name."""
        self._bus = bus = Bus(self.wiring)
        time.sleep(_POWER_UP)
        if self.wiring.reset_pin == NOT_WIRED:
            bus.transfer(codec.SDATAC)
            bus.transfer(codec.RESET)
        else:
            bus.set_reset(False)
            time.sleep(_RESET)
            bus.set_reset(True)
        time.sleep(_RESET)
        bus.transfer(codec.SDATAC)  # It wakes up streaming, and then hears nothing else.
        bus.transfer(codec.STOP)
        if (chip_id := bus.transfer(Register.ID.read())[-1]) not in codec.CHIP_IDS:
            raise DeviceError(f"The ID on {self.wiring.path} is {chip_id:02X} and not B4, {codec.explain_id(chip_id)}")
        return codec.CHIP_IDS[chip_id]

    def start(self, mode: ChipMode) -> int:
        """Return once the first settled samples are ready."""
        assert self._bus is not None
        bus, registers = self._bus, mode.registers
        _configure(bus, registers)
        self._sampler = sampler = Sampler(
            bus.spi_fd,
            bus.edge_fd,
            self.wiring.spi_hz,
            TRAILING_MICROSECONDS,
            mode.rate,
            [channel - 1 for channel in mode.channels],
            mode.lead_off_bits,
            mode.millivolts,
            bytes(registers[register] for register in _WATCHED),
            skip=round(mode.settle * mode.rate),
            batch=max(1, round(_BATCH * mode.rate)),
        )
        self.follow = sampler.follow
        bus.forget_edges()
        self._thread = threading.Thread(target=self._sample, args=[sampler], name="ecg2", daemon=True)
        self._thread.start()
        if not select.select([sampler.fd], [], [], mode.settle + _FIRST_FRAME)[0]:
            raise DeviceError(f"The host reads no sample from {self.wiring.path} in time. Lower source.rate.")
        self._check()
        return sampler.fd

    def read(self) -> list[Run]:
        runs = self._sampler.take()
        if runs is None:
            self._check()
        return runs or []

    def stop(self) -> None:
        if self._thread is not None and self._bus is not None:
            self._sampler.stop()
            self._thread.join()
            self._thread = None
            self._bus.transfer(codec.STOP)

    def close(self) -> None:
        if self._bus is not None:
            with contextlib.suppress(DeviceError):
                self.stop()
            self._bus.close()
            self._bus = None

    def _sample(self, sampler: Sampler) -> None:
        if self._priority:
            with contextlib.suppress(OSError):  # Without the right to it, more samples are lost, and are counted.
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(self._priority))
        self.is_realtime = os.sched_getscheduler(0) == os.SCHED_FIFO
        sampler.run()

    def _check(self) -> None:
        assert self._bus is not None
        failure, detail = self._sampler.failure, self._sampler.detail
        chip, drdy = f"The chip on {self.wiring.path}", f"DRDY on GPIO {self.wiring.drdy_pin}"
        if failure == Failure.SYSTEM:
            raise self._bus.failure(detail)
        if failure:
            raise DeviceError(
                {
                    Failure.BAD_STATUS: f"{chip} sent a status of {detail:02X}, which should start with C. "
                    "Its supply dipped or bits were garbled: check the power and the wires, or lower source.spi_hz.",
                    Failure.WAS_RESET: f"{chip} has lost its settings, so it reset itself. "
                    "Check the battery, and that the board is pushed fully in.",
                    Failure.NEVER_READY: f"{chip} answers, but {drdy} never falls. "
                    "Check source.shield, source.socket and source.drdy_pin, and that the chip's START pin is low.",
                    Failure.DRDY_STOPPED: f"{drdy} has stopped. Check the battery, and that the board is fully in.",
                }[Failure(failure)]
            )


def _configure(bus: Bus, registers: dict[Register, int]) -> None:
    for register, value in registers.items():
        bus.transfer(register.write(value))
    time.sleep(_REFERENCE)
    for register, value in registers.items():
        if ((found := bus.transfer(register.read())[-1]) ^ value) & register.writable_bits:
            raise DeviceError(
                f"The chip on {bus.wiring.path} holds {found:02X} in {register.name}, where {value:02X} was written. "
                "Lower source.spi_hz, and check the MOSI and CS wires."
            )


class Ecg2Click(Ecg2):
    """As the settings describe it."""

    example_place, _emulated = "", (2000, 1)
    title, max_inputs, usual_rates = "ECG 2 Click", 4, (500, 1000, 2000, 4000, 8000)

    class Settings(msgspec.Struct):
        """None leaves the default of `ChipMode` or of the shield."""

        rate: float | None = None
        channels: tuple[int, ...] = (1,)
        gain: float | None = None
        rld: bool | codec.Masks | None = None
        lead_off: bool | codec.Masks | None = None
        lead_off_pull: str | None = None
        settle: Annotated[float, msgspec.Meta(ge=0, le=30)] | None = None
        shield: str | None = None
        socket: int | None = None
        reset_pin: int | None = None
        drdy_pin: int | None = None
        pwdn_pin: int | None = None
        gpio_chip: str | None = None
        spi_hz: int | None = None
        priority: Annotated[int, msgspec.Meta(ge=0, le=99)] = PRIORITY

    def __init__(self, place: str, settings: Settings) -> None:
        given = {key: value for key, value in msgspec.structs.asdict(settings).items() if value is not None}
        mode = ChipMode(**{key: given.pop(key) for key in list(given) if hasattr(ChipMode, key)})
        priority = given.pop("priority")
        super().__init__(Pinout.on_shield(place, **given), mode, priority)

    @classmethod
    def emulator(cls, playback: Playback) -> Emulator:
        from firmware_bridge.ecg2.emulator import Ecg2Emulator

        return Ecg2Emulator(playback)
