"""Stops and arms all that acts on a person: the motor driver, and the trigger beside it."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from emgrt.drive.client import arm_driver, stop_driver
from emgrt.errors import EmgrtError
from emgrt.wire.endpoints import Endpoint, Role, is_refused
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError, request, request_change

log = logging.getLogger(__name__)


def stop_all(endpoint: Endpoint) -> dict[str, Fields]:
    """Return the replies of "driver" and "trigger", for those that run. Raise if one does not confirm, or none runs."""
    return _both(endpoint, stop_driver, _stop_trigger)


def arm_all(endpoint: Endpoint) -> dict[str, Fields]:
    return _both(endpoint, arm_driver, _arm_trigger)


def _both(
    endpoint: Endpoint, driver: Callable[[Endpoint], Fields], trigger: Callable[[Endpoint], Fields | None]
) -> dict[str, Fields]:
    """Neither waits for the other, and each is asked even if the other fails."""
    replies, errors = {}, []
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(trigger, endpoint)
        try:
            address = endpoint.reachable.address(Role.DRIVE_REQUESTS)
            if not (address.is_local and is_refused(address) and not outcome.exception() and outcome.result()):
                replies["driver"] = driver(endpoint)
        except EmgrtError as error:
            if not (not outcome.exception() and outcome.result() and is_refused(address)):
                errors.append(error)
        try:
            replies |= {"trigger": reply} if (reply := outcome.result()) else {}
        except EmgrtError as error:
            errors.append(error)
    if len(errors) > 1:
        raise RequestError("unconfirmed", " ".join(map(str, errors)))
    if errors:
        raise errors[0]
    return replies


def _stop_trigger(endpoint: Endpoint) -> Fields | None:
    address = endpoint.reachable.address(Role.TRIGGER_REQUESTS)
    try:
        return None if is_refused(address) else request(address, "stop")
    except RequestError as error:
        if error.code == "unconfirmed":
            raise
        if not address.is_local:  # A firewall that was set up for a driver alone looks the same.
            log.warning("No trigger at %s has confirmed the stop. If one runs, switch the stimulator off.", endpoint)
            return None
        raise RequestError(
            "unconfirmed", f"The trigger at {endpoint} has not confirmed the stop. Switch the stimulator off."
        ) from None


def _arm_trigger(endpoint: Endpoint) -> Fields | None:
    address = endpoint.reachable.address(Role.TRIGGER_REQUESTS)
    try:
        control = None if is_refused(address) else request(address, "status")["control"]
    except RequestError:
        return None
    return None if control is None else request_change(address, control, "arm")
