"""The driver's requests, as docs/drive.md lists them."""

from collections.abc import Callable
from time import monotonic
from typing import Annotated

import msgspec

from emgrt.drive.driver import Driver
from emgrt.drive.report import Reporter
from emgrt.drive.setup import Motors, SetRequest, Setup
from emgrt.errors import suggest
from emgrt.wire.messages import UNCONFIRMED
from emgrt.wire.requests import RequestError
from emgrt.wire.server import NoArguments, Operation, Reply


class JogRequest(msgspec.Struct):
    joint: str | None = None
    speed: Annotated[float, msgspec.Meta(ge=-1, le=1)] = 0.0
    mono: float = 0.0


class Operations:
    def __init__(self, reporter: Reporter, setup: Setup, replace_driver: Callable[[Motors], Driver]) -> None:
        self._reporter, self._setup, self._replace_driver = reporter, setup, replace_driver
        self.table = {
            "status": Operation(NoArguments, self._status),
            "stop": Operation(NoArguments, self._stop),
            "arm": Operation(NoArguments, self._arm, changes=True),
            "jog": Operation(JogRequest, self._jog, changes=True),
            "set": Operation(SetRequest, self._set, changes=True),
        }

    @property
    def _driver(self) -> Driver:
        return self._reporter.driver

    def _status(self, _: NoArguments, reply: Reply) -> None:
        reply(self._reporter.fields() | self._setup.describe())

    def _stop(self, _: NoArguments, reply: Reply) -> None:
        def answer(is_confirmed: bool) -> None:
            reply(self._reporter.fields() if is_confirmed else RequestError("unconfirmed", UNCONFIRMED))

        self._driver.stop("Emergency stop: it was requested.", monotonic(), answer)

    def _arm(self, _: NoArguments, reply: Reply) -> None:
        def answer(failure: str | None) -> None:
            refusal = RequestError("failed", f"The driver stays latched. {failure}")
            reply(refusal if failure else self._reporter.fields())

        self._setup.check_idle()
        self._driver.arm(answer)

    def _jog(self, request: JogRequest, reply: Reply) -> None:
        driver, joint = self._driver, request.joint
        if joint is not None and joint not in driver.hand.names:
            cure = suggest(joint[:80], driver.hand.names)
            raise RequestError("bad_value", f"There is no joint {joint[:80]!r}. {cure}")
        if driver.latch:
            raise RequestError("failed", f"The driver is latched, so arm it first. {driver.latch}")
        driver.jog(now := monotonic(), joint, request.speed, request.mono)
        reply({"mono": now})

    def _set(self, request: SetRequest, reply: Reply) -> None:
        self._setup.change(request, reply, self._driver, self._replace_driver)
