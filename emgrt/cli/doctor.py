import sys
from functools import partial

import click
import msgspec

from emgrt.cli.options import reconfigurable, seconds, source_option, warn_of_idle
from emgrt.config.loader import FINDING_THE_STATE_FOLDER, Loader
from emgrt.doctor import motors
from emgrt.doctor.examine import examine
from emgrt.doctor.findings import Finding, Findings
from emgrt.drive.choices import Choices, may_choose_motor
from emgrt.drive.client import driver_folder
from emgrt.drive.kinds import with_motor
from emgrt.text import printable

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}
_time = seconds(1, "1-60 seconds", 60)


@click.command()
@source_option
@click.option("--duration", metavar="TIME", callback=_time, help="Judge 1-60 s of signal.  [default: 3]")
@click.option("--contract", is_flag=True, help="Also ask for a contraction, and compare it with rest.")
@click.option(
    "--motor",
    metavar="[KIND:PATH]",
    is_flag=False,
    flag_value="",
    help="Check this motor controller instead, or with no value, those of the settings.",
)
@click.option("--store", is_flag=True, help="Store the safe settings on a Maestro without asking.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@reconfigurable("source", "detect", also=["drive"])
def doctor(load: Loader, duration: float | None, contract: bool, motor: str | None, store: bool, as_json: bool) -> None:
    """Check a device from its wiring to its signal, and name the likely cause of each failure.

    Stop the daemon first, or with --motor, the driver. With no source set, this checks an ECG 2 Click. The exit status
    is 1 if a check fails.
    """
    given = click.get_current_context().params
    keys = [each.partition("=")[0] for each in given["assignments"]]
    idle = ("drive.",) if motor is None else ("source.", "detect.")
    warn_of_idle({key: key.startswith(idle) for key in keys}, "without --motor" if motor is None else "with --motor")
    if motor is None:
        if store:
            raise click.UsageError("--store is for a motor controller. Add --motor.")
        config = load()
        if config.source.kind in (None, "none"):
            config = config.changed({"source": {"kind": "ecg2"}})
        subject = {"source": str(config.source)}
        findings = examine(config, duration or 3, contract, partial(click.echo, err=True))
    else:
        if duration or contract or given["source"]:
            raise click.UsageError("--motor checks no source. Leave out --source, --duration and --contract.")
        config = load(uses=["drive", *FINDING_THE_STATE_FOLDER])
        settings = with_motor(config.drive, motor) if motor else config.drive
        settings = Choices.read(driver_folder(config)).applied_to(settings, may_choose_motor(settings, bool(motor)))
        settings.check()
        subject = {"motor": ", ".join(dict.fromkeys(str(each.motor) for each in settings.all_joints().values()))}
        findings = motors.examine(settings, partial(_offer, store, can_ask=sys.stdin.isatty() and not as_json))
    checks = list(findings if as_json else _shown(findings))
    is_ok = all(finding.result != "fail" for finding in checks)
    if as_json:
        click.echo(msgspec.json.encode({"v": 1, **subject, "ok": is_ok, "checks": checks}))
    sys.exit(0 if is_ok else 1)


def _shown(findings: Findings) -> Findings:
    for finding in findings:
        click.echo(_line(finding))
        yield finding


def _line(finding: Finding) -> str:
    result = click.style(f"{finding.result:4}", fg=_COLOURS[finding.result])
    channel = f"{finding.channel}: " if finding.channel else ""
    return f"{result}  {finding.check:13} {printable(channel + finding.detail)}"


def _offer(is_agreed: bool, changes: list[str], can_ask: bool) -> bool:
    if is_agreed or can_ask:
        click.echo("\n  ".join(["These settings of the Maestro will change:", *changes]), err=True)
        click.echo("It then starts afresh, so each servo goes to its state for startup.", err=True)
    return is_agreed or (can_ask and click.confirm("Store them?", err=True))
