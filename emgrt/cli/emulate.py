from pathlib import Path

import click
import numpy as np

from emgrt.cli.options import FILE, rate_option, until_interrupted
from emgrt.core.simulator import simulate
from emgrt.recordings.reader import read
from emgrt.recordings.units import as_millivolts
from firmware_bridge.bioplux.emulator import BiopluxEmulator
from firmware_bridge.emulation import Playback

_EMULATORS = {"bioplux": BiopluxEmulator}


@click.command()
@click.argument("device", type=click.Choice(list(_EMULATORS)), metavar="DEVICE")
@click.option("--play", type=FILE, help="A recording to play once.  [default: simulated muscles, for ever]")
@rate_option
@click.option("--loop", is_flag=True, help="Repeat the recording.")
@click.option("--speed", type=click.FloatRange(0.01, 100), default=1.0, help="Run the device's clock this much faster.")
@until_interrupted
def emulate(device: str, play: Path | None, rate: float | None, loop: bool, speed: float) -> None:
    """Pretend to be a DEVICE (bioplux), until Ctrl-C. The first line printed says where."""
    if np.isnan(speed):
        raise click.BadParameter("must be a number.", param_hint="--speed")
    if play is None:
        playback = Playback(simulate(2000, 8, 20).signal, 2000, True, speed)
    else:
        recording = read(play, rate)
        playback = Playback(as_millivolts(recording), recording.rate, loop, speed)
    emulator = _EMULATORS[device](playback)
    click.echo(emulator.where)
    click.echo(f"Now run: emgrt run --source {device}:{emulator.where}", err=True)
    emulator.serve()
