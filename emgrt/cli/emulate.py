import shlex
from pathlib import Path
from typing import Any

import click
import numpy as np

from emgrt import registry
from emgrt.cli.options import FILE, rate_option, until_interrupted
from emgrt.config.schema import Config, DaemonSettings
from emgrt.core.settings import check_stream
from emgrt.daemon.wearer import WearerPlayback, WearerSource
from emgrt.errors import EmgrtError
from emgrt.recordings.reader import read
from emgrt.recordings.units import as_millivolts
from emgrt.simulation.motor_units import simulate
from emgrt.wire.endpoints import DEFAULT
from firmware_bridge.device import DeviceError, Emulator, Source, SourceKind
from firmware_bridge.emulation import Playback
from firmware_bridge.motors.controller import Controller

_USUAL = ["ecg2", "bioplux", "bitalino", "biopac", "serial", "maestro", "smc", "arduino", "dynamixel", "ability"]


class _EmulatedKinds(click.Choice[str]):
    """It lists the usual ones, and takes any that is installed."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        is_known = value in (*registry.names("sources"), *registry.names("controllers"))
        return str(value) if is_known else super().convert(value, param, ctx)


@click.command()
@click.argument(
    "device",
    type=_EmulatedKinds(_USUAL),
    metavar="DEVICE",
)
@click.option("--play", type=FILE, help="A recording to play once.  [default: simulated muscles, for ever]")
@click.option("--wearer", is_flag=False, flag_value="", metavar="[ring|FILE]", help="Play the simulated wearer.")
@click.option("--endpoint", metavar="ADDRESS", help=f"The daemon whose prompts the wearer sees.  [default: {DEFAULT}]")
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
def emulate(
    device: str,
    play: Path | None,
    wearer: str | None,
    endpoint: str | None,
    rate: float | None,
    loop: bool,
    speed: float,
) -> None:
    """Pretend to be a DEVICE, until Ctrl-C. The first line printed says where.

    DEVICE is ecg2, bioplux, bitalino, biopac or serial, or a motor controller: maestro, smc, arduino, dynamixel or
    ability. For ecg2, the second line is the environment that a command needs in order to reach it.
    """
    if np.isnan(speed):
        raise click.BadParameter("must be a number.", param_hint="--speed")
    if device == "ecg2" and not 0.98 <= speed <= 1.02:
        raise click.BadParameter("must be 0.98-1.02 for ecg2, whose driver counts by the clock.", param_hint="--speed")
    is_motor = device not in registry.names("sources")
    if wearer is None and endpoint:
        raise click.UsageError("--endpoint is for --wearer.")
    if wearer is not None and (play or loop or is_motor or device == "ecg2"):
        raise click.UsageError(
            "--wearer takes neither --play nor --loop, and suits bioplux, bitalino, biopac or serial."
        )
    if is_motor:
        emulator = None
    elif wearer is None:
        emulator = _front_end(device, _playback(device, play, rate, loop, speed))
    else:
        source = WearerSource(wearer, WearerSource.Settings(rate=rate))
        source.watch(Config(daemon=DaemonSettings(endpoint or DEFAULT)))
        emulator = _front_end(device, WearerPlayback(source, speed))
    if emulator is None and device in registry.names("controllers"):
        if play or rate or loop or speed != 1:
            raise click.UsageError(f"{device} is a motor controller, and plays no signal. Leave out the options.")
        with registry.blaming("controllers", device):
            is_motor, emulator = True, registry.load("controllers", device, Controller).emulator()
    if emulator is None:
        raise click.UsageError(f"{device} has no emulator.")
    command = "emgrt drive --motor" if is_motor else "emgrt run --source"
    try:
        environment = [f"{key}={shlex.quote(value)}" for key, value in getattr(emulator, "environment", {}).items()]
        click.echo("\n".join([emulator.where, *environment]))
        click.echo(" ".join(["Now run:", *environment, command, shlex.quote(f"{device}:{emulator.where}")]), err=True)
        emulator.serve()
    finally:
        emulator.close()


def _playback(device: str, play: Path | None, rate: float | None, loop: bool, speed: float) -> Playback:
    if play is not None:
        recording = read(play, rate)
        return Playback(as_millivolts(recording), recording.rate, loop, speed)
    own_rate, muscles = registry.load("sources", device, Source)._emulated
    check_stream(rate := own_rate if rate is None else rate, muscles)
    return Playback(simulate(rate, muscles, 20).signal, rate, True, speed)


def _front_end(device: str, playback: Playback) -> Emulator | None:
    kind: type[SourceKind] = registry.load("sources", device, Source)
    try:
        with registry.blaming("sources", device):
            return kind.emulator(playback)
    except DeviceError as error:
        raise EmgrtError(str(error)) from None
