import logging
from collections.abc import Callable

import click

from emgrt.cli.options import reconfigurable
from emgrt.config.schema import Config, DaemonSettings
from emgrt.drive.client import driver_endpoint, stop_driver
from emgrt.errors import ConfigError
from emgrt.text import printable
from emgrt.wire.endpoints import DEFAULT


@click.command()
@reconfigurable
def stop(load: Callable[[], Config]) -> None:
    """Stop the motors at once. They stay stopped, across restarts too, until `emgrt arm`."""
    try:
        endpoint = driver_endpoint(load())
    except ConfigError as error:  # A slip in a file must not disable the emergency stop.
        given = click.get_current_context().params
        daemon = DaemonSettings(given["endpoint"] or DEFAULT, key=given["key"], server_key=given["server_key"])
        endpoint = daemon.keyed_endpoint()
        logging.getLogger(__name__).warning("%s Trying %s all the same.", error, endpoint)
    click.echo(printable(f"Stopped and latched. {stop_driver(endpoint).get('cause')}"))
