import gc
import logging

import click

from emgrt.cli.options import DRIVER, reconfigurable
from emgrt.config import loader
from emgrt.drive.client import driver_endpoint
from emgrt.drive.salvage import salvage
from emgrt.errors import ConfigError
from emgrt.text import printable
from emgrt.trigger.stopping import stop_all
from emgrt.wire.endpoints import Endpoint


@click.command()
@reconfigurable(*DRIVER)
def stop(load: loader.Loader) -> None:
    """Stop the motors and any trigger at once. They stay stopped, across restarts too, until `emgrt arm`."""
    try:
        endpoint = driver_endpoint(load())
    except ConfigError as error:
        endpoint = _salvaged_endpoint()
        logging.getLogger(__name__).warning("%s Trying %s all the same.", error, endpoint)
    for name, reply in stop_all(endpoint).items():
        click.echo(
            printable(
                f"{'Stopped' if name == 'driver' else 'The trigger is stopped'} and latched. {reply.get('cause')}"
            )
        )
    gc.freeze()  # Whoever waits for this process need not wait for a last collection.


def _salvaged_endpoint() -> Endpoint:
    given = click.get_current_context().params
    daemon = {name: given[name] for name in ("endpoint", "key", "server_key")}
    overrides = loader.parse_overrides(given["assignments"], **daemon)
    try:
        return driver_endpoint(salvage(given["config_file"] or loader.SYSTEM_FILE, overrides))
    except ConfigError as error:
        raise ConfigError(f"Nothing was stopped. If a motor moves, cut its power. {error}") from None
