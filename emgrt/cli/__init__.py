"""The command line: one module per command, imported only when it runs."""

import gc
import importlib
import io
import logging
import os
import signal
import sys
from typing import NoReturn

import click

from emgrt.errors import EmgrtError, suggest
from emgrt.text import printable

COMMANDS = {
    "demo": "Show simulated muscles going through the daemon.",
    "run": "Run the daemon: acquire, detect and publish.",
    "check": "Check the configuration without opening anything.",
    "watch": "Show a daemon's muscles live.",
    "mark": "Put a marker in the stream.",
    "calibrate": "Record rest and maximal effort.",
    "person": "Keep and choose the people who share a rig.",
    "fit": "Fit the control of a prosthesis to a person.",
    "practice": "Run a test of control.",
    "service": "Install or remove the systemd service.",
    "emulate": "Pretend to be a device.",
    "doctor": "Find out why a device gives no good signal.",
    "drive": "Drive a prosthesis from a daemon's muscles.",
    "stop": "Stop the motors, until `emgrt arm`.",
    "arm": "Let the motors move again.",
    "trigger": "Send pulses when muscles meet a rule.",
    "record": "Record a daemon's stream.",
    "info": "Say what a recording is taken for, and why.",
    "export": "Convert a recording.",
    "detect": "List the activations in a recording.",
    "tune": "Fit the detector to marked onsets.",
    "analyze": "Make tables and figures from recordings.",
    "bids": "Write recordings as a BIDS dataset, to share.",
    "epochs": "Measure the responses to stimuli.",
    "train": "Learn movements from trials.",
    "classify": "Name the movement in trials, or live.",
    "web": "Serve the browser console.",
    "lsl": "Offer a daemon's stream on Lab Streaming Layer.",
    "keygen": "Make keys for use across machines.",
}
LINUX_COMMANDS = {"demo", "run", "service", "emulate", "doctor", "drive", "trigger"}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing or cmd_name.startswith("-"):
                return None
            ctx.fail(f"There is no command {cmd_name!r}. {suggest(cmd_name, COMMANDS)}")
        if cmd_name in LINUX_COMMANDS and sys.platform != "linux" and not ctx.resilient_parsing:
            raise EmgrtError(f"`emgrt {cmd_name}` needs Linux. Run it on the Pi, and use --endpoint from here.")
        gc.disable()  # Loading makes many objects, and no garbage.
        try:
            command: click.Command = getattr(importlib.import_module(f"emgrt.cli.{cmd_name}"), cmd_name)
        finally:
            gc.enable()
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(COMMANDS.items())


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _printable_lines(super().format(record))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="emgrt")
def _emgrt() -> None:
    """Detect muscle contractions as they start, and publish them on ZeroMQ."""


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # More threads cost memory, and nothing here gains by them.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # A name may have letters that the locale lacks.
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain())
    logging.basicConfig(handlers=[handler])
    for package in ("emgrt", "firmware_bridge"):
        logging.getLogger(package).setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _emgrt(prog_name="emgrt")
    except EmgrtError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.", 1)
    except MemoryError:
        _fail("There is not enough memory. Use a shorter file or fewer channels, or close other programs.", 1)
    sys.exit(0)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {_printable_lines(message)}", err=True)
    sys.exit(status)


def _printable_lines(text: str) -> str:
    """Errors and warnings quote files and other programs."""
    return "\n".join(map(printable, text.split("\n")))
