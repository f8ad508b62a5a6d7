import importlib
import shlex
from pathlib import Path
from typing import Any

import click
import numpy as np

from emgrt.cli.options import FILE, rate_option, until_interrupted
from emgrt.core.settings import check_stream
from emgrt.errors import EmgrtError
from emgrt.recordings.reader import read
from emgrt.recordings.units import as_millivolts
from emgrt.simulation.motor_units import simulate
from firmware_bridge.device import DeviceError
from firmware_bridge.emulation import Playback
from firmware_bridge.motors.emulators import EMULATORS as _MOTORS

# Each one's package and class, and the rate and number of its simulated muscles.
_FRONT_ENDS = {
    "ecg2": ("ecg2", "Ecg2Emulator", 2000, 1),
    "bioplux": ("bioplux", "BiopluxEmulator", 2000, 8),
    "bitalino": ("bitalino", "BitalinoEmulator", 1000, 6),
    "biopac": ("biopac", "BiopacEmulator", 2000, 2),
    "serial": ("serial_text", "TextEmulator", 1000, 2),
}


@click.command()
@click.argument("device", type=click.Choice([*_FRONT_ENDS, *_MOTORS]), metavar="DEVICE")
@click.option("--play", type=FILE, help="A recording to play once.  [default: simulated muscles, for ever]")
@rate_option
@click.option("--loop", is_flag=True, help="Repeat the recording.")
@click.option(
    "--speed",
    type=click.FloatRange(0.01, 100),
    default=1.0,
    metavar="X",
    help="Run the device's clock X times as fast.",
)
@until_interrupted
def emulate(device: str, play: Path | None, rate: float | None, loop: bool, speed: float) -> None:
    """Pretend to be a DEVICE, until Ctrl-C. The first line printed says where.

    DEVICE is ecg2, bioplux, bitalino, biopac or serial, or a motor controller: maestro or smc. For ecg2, the second
    line is the environment that a command needs in order to reach it.
    """
    if np.isnan(speed):
        raise click.BadParameter("must be a number.", param_hint="--speed")
    if device == "ecg2" and not 0.98 <= speed <= 1.02:
        raise click.BadParameter("must be 0.98-1.02 for ecg2, whose driver counts by the clock.", param_hint="--speed")
    if device in _MOTORS and (play or rate or loop or speed != 1):
        raise click.UsageError(f"{device} is a motor controller, and plays no signal. Leave out the options.")
    emulator = _MOTORS[device]() if device in _MOTORS else _front_end(device, play, rate, loop, speed)
    command = "emgrt drive --motor" if device in _MOTORS else "emgrt run --source"
    try:
        environment = [f"{key}={shlex.quote(value)}" for key, value in getattr(emulator, "environment", {}).items()]
        click.echo("\n".join([emulator.where, *environment]))
        click.echo(" ".join(["Now run:", *environment, command, shlex.quote(f"{device}:{emulator.where}")]), err=True)
        emulator.serve()
    finally:
        if close := getattr(emulator, "close", None):
            close()


def _front_end(device: str, play: Path | None, rate: float | None, loop: bool, speed: float) -> Any:
    package, name, own_rate, muscles = _FRONT_ENDS[device]
    if play is None:
        rate = own_rate if rate is None else rate
        check_stream(rate, muscles)
        playback = Playback(simulate(rate, muscles, 20).signal, rate, True, speed)
    else:
        recording = read(play, rate)
        playback = Playback(as_millivolts(recording), recording.rate, loop, speed)
    try:
        return getattr(importlib.import_module(f"firmware_bridge.{package}.emulator"), name)(playback)
    except DeviceError as error:
        raise EmgrtError(str(error)) from None
