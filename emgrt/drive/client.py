"""Where a driver listens, and requests to it that wait for their reply."""

import msgspec

from emgrt.config.schema import Config
from emgrt.config.state import StateFolder
from emgrt.errors import ConfigError, EmgrtError
from emgrt.wire.endpoints import DEFAULT, Endpoint, Role
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError, request, request_change

_PATIENCE = 2.0


def driver_endpoint(config: Config) -> Endpoint:
    """An endpoint of the driver's own takes keys only beyond loopback, and then this machine's key is the server's."""
    if config.drive.endpoint in (None, config.daemon.endpoint):
        return config.daemon.keyed_endpoint()
    own = msgspec.structs.replace(config.daemon, endpoint=config.drive.endpoint, server_key=None)
    return endpoint if (endpoint := Endpoint.parse(own.endpoint)).is_local else own.keyed_endpoint()


def own_endpoint(config: Config) -> Endpoint:
    """Where a driver or a trigger listens."""
    own = driver_endpoint(config)
    if not own.is_local and not config.daemon.allow_remote:
        raise ConfigError(
            f"It would listen at {own}, which is not on this machine's loopback. "
            f"Give it an endpoint of its own, such as --set drive.endpoint={DEFAULT}, "
            "or set daemon.allow_remote to let other machines see and stop it."
        )
    return own


def driver_folder(config: Config) -> StateFolder:
    return StateFolder.of(msgspec.structs.replace(config.daemon, endpoint=str(driver_endpoint(config))))


def stop_driver(endpoint: Endpoint) -> Fields:
    """Return once every controller has confirmed the safe state, or raise EmgrtError."""
    try:
        return request(endpoint.reachable.address(Role.DRIVE_REQUESTS), "stop", timeout=_PATIENCE)
    except RequestError as error:
        if error.code == "unconfirmed":
            raise
        cure = "Check --endpoint." if error.code == "no_answer" else str(error)
        problem = f"No driver at {endpoint} has confirmed the stop. If a motor moves, cut its power."
        raise EmgrtError(f"{problem} {cure}") from None


def driver_status(endpoint: Endpoint) -> Fields:
    try:
        return request(endpoint.reachable.address(Role.DRIVE_REQUESTS), "status", timeout=_PATIENCE)
    except RequestError as error:
        if error.code != "no_answer":
            raise
        raise RequestError(error.code, f"No driver is at {endpoint}. Start `emgrt drive`.") from None


def change_driver(endpoint: Endpoint, op: str, arguments: Fields) -> Fields:
    control = driver_status(endpoint)["control"]
    return request_change(endpoint.reachable.address(Role.DRIVE_REQUESTS), control, op, arguments)


def arm_driver(endpoint: Endpoint) -> Fields:
    from emgrt.wire.subscriber import Subscriber  # `emgrt stop` loads this module, and needs none.

    with Subscriber(endpoint, ["drive"], timeout=_PATIENCE) as messages:
        try:
            control = str(getattr(next(messages), "control", ""))
        except TimeoutError:
            raise EmgrtError(f"No driver is at {endpoint}. Start `emgrt drive`, or check --endpoint.") from None
    return request_change(endpoint.reachable.address(Role.DRIVE_REQUESTS), control, "arm")
