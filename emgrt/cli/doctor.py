import sys
from functools import partial

import click
import msgspec

from emgrt.cli.options import configured, seconds, source_option
from emgrt.config.schema import Config
from emgrt.doctor.examine import examine
from emgrt.text import printable

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}
_time = seconds(1, "1-60 seconds", 60)


@click.command()
@source_option
@click.option("--duration", metavar="TIME", default="3", callback=_time, help="Judge 1-60 s of signal.  [default: 3]")
@click.option("--contract", is_flag=True, help="Also ask for a contraction, and compare it with rest.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@configured("source", "detect")
def doctor(config: Config, duration: float, contract: bool, as_json: bool) -> None:
    """Check a device from its wiring to its signal, and name the likely cause of each failure.

    Stop the daemon first. With no source set, this checks an ECG 2 Click. The exit status is 1 if a check fails.
    """
    if config.source.kind in (None, "none"):
        config = config.changed({"source": {"kind": "ecg2"}})
    findings = []
    for finding in examine(config, duration, contract, partial(click.echo, err=True)):
        findings.append(finding)
        if not as_json:
            result = click.style(f"{finding.result:4}", fg=_COLOURS[finding.result])
            channel = f"{finding.channel}: " if finding.channel else ""
            click.echo(f"{result}  {finding.check:13} {printable(channel + finding.detail)}")
    is_ok = all(finding.result != "fail" for finding in findings)
    if as_json:
        click.echo(msgspec.json.encode({"v": 1, "source": str(config.source), "ok": is_ok, "checks": findings}))
    sys.exit(0 if is_ok else 1)
