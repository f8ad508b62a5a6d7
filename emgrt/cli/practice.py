import signal
from pathlib import Path
from typing import Any

import click

from emgrt.calibrate.prompting import Prompt, countdown
from emgrt.cli.options import DRIVER, FILE, configured
from emgrt.config.schema import Config
from emgrt.drive.client import driver_endpoint
from emgrt.errors import EmgrtError
from emgrt.people.client import People
from emgrt.people.words import setting
from emgrt.practice.history import VERSION, History, as_csv
from emgrt.practice.live import Take, practise
from emgrt.practice.trial import Choices
from emgrt.text import printable
from emgrt.wire.messages import Fields, to_json


@click.command()
@click.option("--test", type=click.Choice(["target", "fitts", "motion", "tracking"]), help="[default: target]")
@click.option("--trials", type=int, metavar="N", help="[default: 8, or what suits the test]")
@click.option("--only", multiple=True, metavar="NAME", help="Only this joint, movement or muscle; may repeat.")
@click.option("--within", type=float, metavar="SHARE", help="How near is near enough, such as 0.06.")
@click.option("--stay", type=float, metavar="SECONDS", help="How long a target or a movement must be kept.")
@click.option("--limit", type=float, metavar="SECONDS", help="When a trial is given up.")
@click.option("--record", type=FILE, help="Also record a take, such as take.mcap.")
@click.option("--history", is_flag=True, help="Run nothing, and print the person's trials so far as CSV.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@configured(*DRIVER)
def practice(config: Config, record: Path | None, history: bool, as_json: bool, **given: Any) -> None:
    """Run a test of control, and save it to the chosen person.

    The console's Train page shows the targets. With no hardware, start `emgrt run --source wearer` and
    `emgrt drive --motor virtual` first.
    """
    if history:
        if record or any(value not in (None, ()) for name, value in given.items() if name != "test"):
            raise click.UsageError("--history takes only --test and --json.")
        runs = [run for run in History().runs(People.of(config.daemon)) if given["test"] in (None, run["test"])]
        click.echo(to_json({"v": VERSION, "runs": runs}) + b"\n" if as_json else as_csv(runs).encode(), nl=False)
        return
    choices, daemon = Choices(given.pop("test") or "target", **given), config.daemon.keyed_endpoint()
    driver, take = driver_endpoint(config), None
    if record:
        from emgrt.recorder.background import recording

        take = Take(record, recording(daemon, driver, record))
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # A terminal that is lost must not take the trials with it.
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    with countdown() as show:

        def display(prompt: Prompt, view: Fields) -> None:
            where = f" ({setting(prompt.targets)})" * bool(prompt.targets)
            show(printable(f"{view['trial']} of {view['of']}. {prompt.instruction}{where}"), prompt.seconds)

        result = practise(daemon, driver, choices, display, Path.cwd(), take)
    if as_json:
        click.echo(to_json(result))
    else:
        for name, value in result["summary"].items():
            click.echo(f"{name}: {'none' if value is None else f'{value:.3g}'}")
    if result["settings"]["simulated"]:
        click.echo("The signal is simulated or replayed, so these scores say nothing of people.", err=True)
    if result["ended"]:
        raise EmgrtError(f"The run ended after {len(result['trials'])} trials. {result['ended']}")
