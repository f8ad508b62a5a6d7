"""Finds a driver, and sends it requests."""

import os

from emgrt.config.schema import Config
from emgrt.errors import EmgrtError
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError, request
from emgrt.wire.subscriber import Subscriber

_PATIENCE = 2.0


def driver_endpoint(config: Config) -> Endpoint:
    return Endpoint.parse(config.drive.endpoint or config.daemon.endpoint)


def reachable(endpoint: Endpoint) -> Endpoint:
    """What listens on every address of this machine is reached on loopback."""
    return Endpoint("127.0.0.1", endpoint.port) if endpoint.port and endpoint.place in ("*", "0.0.0.0") else endpoint


def stop_driver(endpoint: Endpoint) -> Fields:
    """The reply comes after the safe command has gone out."""
    try:
        return request(reachable(endpoint).address(Role.DRIVE_REQUESTS), "stop", timeout=_PATIENCE)
    except RequestError:
        cure = "If a motor moves, cut its power. Then check --endpoint."
        raise EmgrtError(f"No driver at {endpoint} has confirmed the stop. {cure}") from None


def arm_driver(endpoint: Endpoint) -> Fields:
    with Subscriber(str(reachable(endpoint)), ["drive"], timeout=_PATIENCE) as messages:
        try:
            control = str(getattr(next(messages), "control", ""))
        except TimeoutError:
            raise EmgrtError(f"No driver is at {endpoint}. Start `emgrt drive`, or check --endpoint.") from None
    if not os.access(control.removeprefix("ipc://"), os.W_OK):
        cure = "Run this on its machine, as its user or a member of its group."
        raise RequestError("forbidden", f"You may not arm the driver at {endpoint}. {cure}")
    return request(control, "arm", timeout=10)
