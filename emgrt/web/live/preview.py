"""What the hand would do: the driver's own logic with no motor, so that a person can be fitted while it is stopped."""

import contextlib

import msgspec

from emgrt import registry
from emgrt.config.drive import DriveSettings
from emgrt.drive.fitted import connect_hand, retune_hand
from emgrt.drive.hand import Hand
from emgrt.errors import ConfigError
from emgrt.wire.messages import Fields, Message, wire_fields
from emgrt.wire.structs import StatusMessage

_WITHOUT_A_RIG = ("hand", "wrist")


class Preview:
    """It takes a running driver's joints and settings, and else those of the console's configuration."""

    def __init__(self, configured: DriveSettings) -> None:
        self._configured = configured
        self._status: StatusMessage | None = None
        self._hand: Hand | None = None
        self._made_for: tuple[object, ...] = ()
        self._fitting: Fields | None = None
        self._problem: str | None = None
        self._has_effort = False

    def follow(self, status: Message) -> None:
        with contextlib.suppress(msgspec.ValidationError):
            self._status = msgspec.convert(wire_fields(status), StatusMessage)

    def step(self, level: Message, drive: Fields | None) -> None:
        try:
            if self._status and self._status.session == level.session:
                self._keep_up(self._status, drive or {})
                self._move(level, self._status.rate)
        except Exception as error:  # The console has the stop button, so no fault here may end it.
            self._hand, self._problem = None, f"The preview failed: {error!r}."

    def _move(self, level: Message, rate: float) -> None:
        if hand := self._hand:
            self._has_effort = all(level.effort[column] is not None for column in hand.columns)
            is_usable = level.state == "running" and all(level.valid[column] for column in hand.columns)
            doubts = getattr(level, "provisional", None) or [False] * len(level.active)
            active = [is_usable and on and not doubt for on, doubt in zip(level.active, doubts, strict=True)]
            hand.senses.take_level(active, level.effort, level.envelope)
            hand.step(level.sample / rate)

    def state(self) -> Fields:
        if not (hand := self._hand):
            return {"problem": self._problem}
        columns = hand.followed[0]
        return {
            "fitting": hand.fitting,
            "efforts": [round(hand.senses.effort[column], 3) for column in columns] if self._has_effort else None,
            "active": [hand.senses.active[column] for column in columns],
            "joints": hand.names,
            "outputs": [round(value, 3) for value in hand.values],
            "selected": hand.selected,
            "grip": hand.grip,
        }

    def _keep_up(self, status: StatusMessage, drive: Fields) -> None:
        joints = drive.get("joints") or [*self._configured.joints] or _WITHOUT_A_RIG
        made_for = (status.session, status.person, status.calibration, joints)
        fitting = drive.get("fitting") or status.fitting
        if len(drive.get("muscles") or ()) > 1 and any(each != drive["muscles"][0] for each in drive["muscles"]):
            fitting = fitting and fitting | {"channels": drive["muscles"][0]}  # It shows the first joint's muscles.
        if (made_for, fitting) == (self._made_for, self._fitting):
            return
        is_same, self._made_for, self._fitting = made_for == self._made_for, made_for, fitting
        status, rig = msgspec.structs.replace(status, fitting=fitting), self._rig(list(joints))
        if is_same and self._hand and retune_hand(self._hand, rig, status):
            return
        try:
            if not registry.is_built_in("schemes", (fitting or {}).get("scheme", rig.scheme)):
                raise ConfigError("A plug-in's scheme cannot be previewed or fitted.")
            self._hand = Hand(msgspec.structs.replace(rig, scheme="threshold"), [True] * len(joints))
            connect_hand(self._hand, rig, status)
        except ConfigError as error:
            self._hand, self._problem = None, str(error)

    def _rig(self, joints: list[str]) -> DriveSettings:
        """Its outputs run to 1, whatever the caps."""
        configured = self._configured
        grips = configured.grips if joints == [*configured.joints] else {}
        tables: dict[str, Fields] = {joint: {} for joint in joints}
        return msgspec.structs.replace(
            configured, joints=tables, grips=grips, gestures=False, output=None, max_output=1
        )
