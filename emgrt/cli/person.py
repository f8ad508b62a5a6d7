"""`emgrt person`: each subcommand is a few lines round `People`."""

import functools
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import click

from emgrt import files
from emgrt.cli.options import DAEMON, FILE, Command, configured
from emgrt.config.schema import Config
from emgrt.errors import ConfigError, EmgrtError
from emgrt.people import transfer, words
from emgrt.people.client import People
from emgrt.people.profile import Part
from emgrt.text import printable
from emgrt.wire.messages import Fields, to_json

_PARTS = [part for part in get_args(Part) if part != "removed"]
_SHOWN_CHANGES = 5

_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.group()
def person() -> None:
    """Keep and choose the people who share a rig.

    Each has their own calibration, sensitivities, fitting, models and results. Use codes, such as P01, in place of real
    names. Where NAME may be left out, it is whoever is chosen.
    """


def _command(name: str) -> Callable[[Command], click.Command]:
    def decorate(command: Command) -> click.Command:
        @functools.wraps(command)
        def with_people(config: Config, **others: Any) -> None:
            command(People.of(config.daemon), **others)

        return person.command(name)(configured(*DAEMON)(with_people))

    return decorate


@_command("add")
@click.argument("name")
def _add(people: People, name: str) -> None:
    """Add a person, with nothing of their own yet."""
    name = people.add(name)["name"]
    _say(f"Added {name}. To choose them, run: emgrt person use {_quoted(name)}")


@_command("use")
@click.argument("name", required=False)
@click.option("--nobody", is_flag=True, help="Go back to the rig's own calibration and settings.")
def _use(people: People, name: str | None, nobody: bool) -> None:
    """Choose who wears the rig. It applies at once, and the motors wait for rest."""
    if nobody == (name is not None):
        raise click.UsageError("Give either a NAME or --nobody.")
    chosen = people.ask("use", name)
    _say(words.whose(people.status() or {"person": chosen["name"], "calibration": chosen["calibration"]}))


@_command("list")
@_json
def _list(people: People, as_json: bool) -> None:
    """List everyone. A star marks the one who is chosen."""
    everyone = people.everyone()
    present, removed = ([each for each in everyone if each["removed"] == wanted] for wanted in (False, True))
    if as_json:
        click.echo(to_json({"v": 1, "people": [_public(each) for each in present]}))
    for each in () if as_json else present:
        age = f"calibrated {words.ago(each['calibrated'])}" if each["calibrated"] else "not calibrated"
        click.echo(f"{'*' if each['chosen'] else ' '} {each['name']}  ({age})")
    if not present:
        _say("There is nobody yet. Add someone with: emgrt person add NAME")
    if removed:
        _say(f"{len(removed)} removed, and still kept. `emgrt person undo NAME` brings one back.")


@_command("show")
@click.argument("name", required=False)
@_json
def _show(people: People, name: str | None, as_json: bool) -> None:
    """Show what a person has, and its latest changes."""
    shown = people.ask("show", name)
    if as_json:
        click.echo(to_json({"v": 1} | _public(shown)))
        return
    status = people.status() if shown["chosen"] else None
    lines = [words.whose(status or {"person": shown["name"], "calibration": shown["calibration"]})]
    lines += ["They are removed."] * shown["removed"]
    for muscle, values in (shown["calibration"] or {"muscles": {}})["muscles"].items():
        lines.append(f"  {muscle}: rest {values['rest']:.3g}, MVC {values['mvc']:.3g}")
    lines.append(f"Sensitivity: {words.setting(shown['sensitivity']) if shown['sensitivity'] else 'as the rig has it'}")
    fitting = "; ".join(f"{key} {words.setting(value)}" for key, value in shown["fitting"].items())
    lines += [f"Fitting: {fitting or 'none'}", f"Models: {', '.join(shown['models']) or 'none'}"]
    lines.append(f"Results: {shown['results']}")
    changes = [each for each in shown["history"] if each["part"] != "removed"][: -_SHOWN_CHANGES - 1 : -1]
    lines += [f"Changed {words.ago(change['time'])}: {change['part']}" for change in changes]
    click.echo("\n".join(map(printable, lines)))


@_command("rename")
@click.argument("name")
@click.argument("new_name")
def _rename(people: People, name: str, new_name: str) -> None:
    """Give a person another name. Takes that are already recorded keep the old one."""
    _say(f"{people.change(name, 'name', new_name)['name']} is now {new_name.strip()}. Earlier takes keep the old name.")


@_command("remove")
@click.argument("name")
@click.option("--for-good", is_flag=True, help="Erase their files. This alone cannot be undone.")
def _remove(people: People, name: str, for_good: bool) -> None:
    """Remove a person, and say what goes with them. Takes are never deleted."""
    gone = people.ask("erase", name) if for_good else people.change(name, "removed", True)
    click.echo(printable(words.removal(gone, for_good)))
    if not for_good:
        name = _quoted(gone["name"])
        _say(f"Their files are kept. Undo it with `emgrt person undo {name}`, or erase them with `remove --for-good`.")


@_command("undo")
@click.argument("name", required=False)
@click.option("--part", type=click.Choice(_PARTS), help="The latest change to this, and no other.")
@click.option("--redo", is_flag=True, help="Take back the latest undo.")
def _undo(people: People, name: str | None, part: Part | None, redo: bool) -> None:
    """Undo a person's latest change."""
    _say(words.undoing(people.ask("redo" if redo else "undo", name, part=part), redo))


@_command("export")
@click.argument("name")
@click.argument("file", type=FILE, required=False)
@click.option("--force", is_flag=True, help="Replace FILE.")
def _export(people: People, name: str, file: Path | None, force: bool) -> None:
    """Write all that a person has, but for takes, to FILE or to stdout."""
    if file and file.exists() and not force:
        raise EmgrtError(f"{file} exists. Choose another name, or add --force.")
    content = transfer.exported(people, name)
    if file is None:
        click.echo(content, nl=False)
        return
    try:
        files.write_whole(file, content, 0o640)
    except OSError as error:
        raise EmgrtError(f"Cannot write {file}: {error.strerror}. Choose another place.") from None
    _say(f"Wrote {file}. It is health data, so keep it as you would a patient's record.")


@_command("import")
@click.argument("file", type=FILE)
@click.argument("name", required=False)
def _import(people: People, file: Path, name: str | None) -> None:
    """Add the person in an exported FILE, under their own name or under NAME."""
    with file.open("rb") as opened:
        content = opened.read(transfer.MAX_SIZE + 1)
    if len(content) > transfer.MAX_SIZE:
        raise ConfigError(f"{file} is over {transfer.MAX_SIZE >> 20} MB, so it is no exported person.")
    name = transfer.import_person(people, content, name, str(file))
    _say(f"Added {name}. To choose them, run: emgrt person use {_quoted(name)}")


def _public(fields: Fields) -> Fields:
    keys = ("name", "chosen", "created", "calibrated", "calibration", "sensitivity", "fitting", "models", "results")
    return {key: fields[key] for key in keys if key in fields}


def _quoted(name: str) -> str:
    return "-- " * name.startswith("-") + shlex.quote(name)


def _say(text: str) -> None:
    click.echo(printable(text), err=True)
