from typing import Any

import click

from emgrt.cli.options import DRIVER, configured, until_interrupted
from emgrt.config.schema import Config
from emgrt.errors import ConfigError
from emgrt.trigger import service


def _limits(_context: click.Context, _option: click.Parameter, value: str | None) -> list[float] | None:
    try:
        return None if value is None else [float(each) for each in value.replace("-", ":").split(":", 1)]
    except ValueError:
        raise click.BadParameter("Give two efforts, such as 0.1:0.3.") from None


@click.command()
@click.option("--on", type=click.Choice(["onset", "offset", "quiet", "band"]), help="The rule.")
@click.option("--to", metavar="OUTPUT", help="serial:PATH, gpio:LINE, or print for a dry run.")
@click.option("--channel", "channels", multiple=True, metavar="NAME", help="This muscle; may repeat.  [default: all]")
@click.option("--hold", type=float, metavar="SECONDS", help="How long quiet or band must last.  [default: 0.5]")
@click.option("--band", metavar="LOW:HIGH", callback=_limits, help="The limits of effort, such as 0.1:0.3.")
@click.option("--delay", type=float, metavar="SECONDS", help="Wait this long.")
@click.option("--jitter", type=float, metavar="SECONDS", help="And up to this much longer, at random.")
@click.option("--refractory", type=float, metavar="SECONDS", help="The least time between pulses.  [default: 1]")
@click.option("--count", type=int, metavar="N", help="End after so many pulses.")
@click.option("--when", metavar="LABEL", help="Pulse only when a marker with this label asks for it.")
@click.option("--wait", type=float, metavar="SECONDS", help="How long such a request may wait.  [default: 2]")
@click.option("--code", type=int, metavar="1-255", help="The byte for a serial port.  [default: 1]")
@click.option("--baud", type=int, help="[default: 115200]")
@click.option("--allow-replay", is_flag=True, help="Let a real output follow a simulation or a file.")
@configured(*DRIVER, "daemon.realtime", "trigger")
@until_interrupted
def trigger(config: Config, allow_replay: bool, **options: Any) -> None:
    """Send a pulse whenever a rule is met, and mark it in the stream. `emgrt stop` stops it.

    With no --on, it follows the rules under [trigger.rules].
    """
    if rule := {key: value for key, value in options.items() if value not in (None, ())}:
        if not rule.keys() >= {"on", "to"}:
            raise click.UsageError("A rule needs both --on and --to.")
        config = config.changed({"trigger": {"rules": {"pulse": rule}}})
        config.check()
    if not config.trigger.rules:
        raise ConfigError("There is no rule. Give --on and --to, or add a table under [trigger.rules].")
    service.run(config, allow_replay, click.echo)
