from pathlib import Path
from typing import Any

import click

from emgrt.bids.dataset import Options, Written, write_dataset
from emgrt.bids.runs import list_runs
from emgrt.cli.options import FILE, channel_option, quantity, rate_option
from emgrt.errors import import_extra
from emgrt.text import printable

_hertz = quantity({"": 1.0, "hz": 1}, 10, "the power line's frequency, such as 50 or 60", 400)


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="FILE...", type=FILE)
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="A new or empty folder.")
@click.option("--task", required=True, metavar="NAME", help="What the subjects did, or {COLUMN} of the table.")
@click.option("--mains", callback=_hertz, metavar="HZ", help="The power line's frequency.")
@rate_option
@channel_option
@click.option("--aux", multiple=True, metavar="NAME", help="No muscle, but a force or a switch; may repeat.")
@click.option("--keep-names", is_flag=True, help="Call subjects by their names, not by numbers.")
@click.option("--keep-dates", is_flag=True, help="Say when each recording was made.")
def bids(paths: list[Path], out: Path, task: str, **options: Any) -> None:
    """Write recordings as an EMG dataset of BIDS 1.11.

    Each FILE is a take that names its person, or a table with the columns file and subject. Names and dates
    are left out. What is not known is written as n/a, and listed for you to fill in.
    """
    import_extra("edfio", "files")
    _show(write_dataset(list_runs(paths, task), out, Options(**options)), out)


def _show(written: Written, out: Path) -> None:
    lines = [f"{source} -> {out / target}" for source, target in written.files]
    if written.numbered:
        lines += ["", "The dataset does not hold this key. Keep it in a safe place:"]
        lines += [f"  sub-{number}  {name}" for name, number in written.numbered.items()]
    lines += ["", f"Not known, so fill these in, in {out}:"]
    lines += [f"  {file}: {', '.join(fields)}" for file, fields in written.unknown.items()]
    click.echo("\n".join(map(printable, lines)))
    for note in written.notes:
        click.echo(printable(f"Note: {note}"), err=True)
