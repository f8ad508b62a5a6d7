"""Gives the driver its settings and controllers: at the start, and anew when the console changes them."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import NamedTuple

import msgspec

from emgrt import registry
from emgrt.config.drive import DriveSettings
from emgrt.config.state import StateFolder
from emgrt.drive import consent
from emgrt.drive.choices import FILE, JOINT_KEYS, Choices, JointChanges, may_choose_motor
from emgrt.drive.driver import Driver
from emgrt.drive.kinds import NO_MOTOR, dry_kind, make_supervisors
from emgrt.drive.supervisor import Supervisor
from emgrt.errors import ConfigError, EmgrtError, suggest
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError
from emgrt.wire.server import Reply

log = logging.getLogger(__name__)

_CHANGED = "The motors' settings have been changed."


class SetRequest(msgspec.Struct):
    motor: str | None = None
    joints: JointChanges = {}
    accept_timeout: bool = False


class Motors(NamedTuple):
    settings: DriveSettings
    boards: list[Supervisor]

    @property
    def ports(self) -> list[str]:
        return [board.place for board in self.boards if board.is_real and board.place]


class Setup:
    def __init__(self, configured: DriveSettings, folder: StateFolder, is_motor_given: bool, accepts: bool) -> None:
        self._configured, self._folder, self._path = configured, folder, folder.path / FILE
        self._may_choose = may_choose_motor(configured, is_motor_given)
        self._choices, self._saver = Choices.read(folder), ThreadPoolExecutor(1, "choices")
        self._job: Iterator[None] | None = None
        self._accepted = consent.accepted(folder)
        if self._choices.applied_to(configured, self._may_choose) != configured:
            log.info("The choices in %s win over the configuration.", self._path)
        self.motors = self._build(self._choices)
        if (accepted := consent.require(self.motors.boards, self._accepted, accepts)) != self._accepted:
            consent.remember(folder, accepted)
            self._accepted = accepted
        for name in registry.built_in_names("controllers"):  # The loop cannot wait for a disk.
            registry.load("controllers", name)

    @property
    def is_motor_chosen(self) -> bool:
        return self.motors.settings.motor != self._configured.motor

    def describe(self) -> Fields:
        tables = {}
        for board in self.motors.boards:
            for output, is_servo in zip(board.controller.wiring.outputs, board.controller._servos(), strict=True):
                keys = [key for key in JOINT_KEYS if hasattr(output.settings, key) and (is_servo or key == "reverse")]
                tables[output.name] = {key: getattr(output.settings, key) for key in keys}
        return {"motor": self.motors.settings.motor, "may_choose": self._may_choose, "settings": tables}

    def change(self, request: SetRequest, reply: Reply, driver: Driver, replace: Callable[[Motors], Driver]) -> None:
        """A change that does not load leaves all as it is. Any other latches the driver."""
        self.check_idle()
        try:
            self._check(request)
            choices = self._choices.changed(self._configured, self.motors.settings.motor, request.motor, request.joints)
            motors = self._build(choices)
            accepted = consent.require(motors.boards, self._accepted, request.accept_timeout)
        except ConfigError as error:
            code = "needs_consent" if isinstance(error, consent.NotAccepted) else "bad_value"
            raise RequestError(code, str(error)) from None
        self._choices, self.motors, self._accepted = choices, motors, accepted
        self._job = self._switch(driver, replace, reply)
        self.step()

    def step(self) -> None:
        if self._job is not None:
            next(self._job, None)

    def check_idle(self) -> None:
        if self._job is not None:
            raise RequestError("failed", "The motors' settings are being changed. Try again.")

    def _build(self, choices: Choices) -> Motors:
        settings = choices.applied_to(self._configured, self._may_choose)
        settings.check()
        return Motors(settings, make_supervisors(settings))

    def _check(self, request: SetRequest) -> None:
        if not request.motor and not any(request.joints.values()):
            raise RequestError("bad_request", "Give `motor`, `joints` or both.")
        if request.motor and not self._may_choose:
            raise ConfigError(f"This driver keeps its controller. To choose one, start it with --motor {NO_MOTOR}.")
        if request.motor and request.motor != NO_MOTOR and dry_kind(request.motor):
            raise ConfigError(f"For a dry run, start the driver with --motor {request.motor}.")
        known = self.describe()["settings"]
        for name, changes in request.joints.items():
            if name not in known:
                raise ConfigError(f"There is no joint {name[:80]!r}. {suggest(name[:80], known)}")
            if unknown := changes.keys() - set(JOINT_KEYS if request.motor else known[name]):
                raise ConfigError(f"The joint {name} has no {unknown.pop()[:80]} that could be set here.")

    def _switch(self, old: Driver, replace: Callable[[Motors], Driver], reply: Reply) -> Iterator[None]:
        """A controller that fails stays in place, so that its settings can be mended. Only one that works is saved."""
        stopped: list[bool] = []
        old.stop(_CHANGED, monotonic(), stopped.append)
        while not stopped:
            yield
        driver = replace(self.motors)
        while not driver.is_proven and not driver.failure:
            yield
        if not (failure := driver.failure):
            saving = self._saver.submit(self._save)
            while not saving.done():
                yield
            failure = saving.result()
        self._job = None
        reply(RequestError("failed", f"{failure} Nothing was saved.") if failure else {})

    def _save(self) -> str | None:
        try:
            if self._accepted:
                consent.remember(self._folder, self._accepted)
            self._folder.replace(self._path, msgspec.json.format(msgspec.json.encode(self._choices)) + b"\n")
        except EmgrtError as error:
            return str(error)
        return None
