"""Sets a hand up for the person, the fitting and the calibration in a daemon's status."""

import msgspec

from emgrt.config.drive import DriveSettings
from emgrt.config.fitting import Fitting
from emgrt.core.calibration import Calibration
from emgrt.drive.hand import Hand
from emgrt.errors import ConfigError
from emgrt.wire.messages import aux_of
from emgrt.wire.structs import StatusMessage


def connect_hand(hand: Hand, rig: DriveSettings, status: StatusMessage) -> None:
    """Raise ConfigError if they do not go together."""
    aux = {column for column, is_aux in enumerate(aux_of(msgspec.structs.asdict(status))) if is_aux}
    muscles = [column for column in range(len(status.names)) if column not in aux]
    has_crosstalk = isinstance(status.calibration, dict) and status.calibration.get("crosstalk")
    calibration = Calibration.parse(status.calibration) if has_crosstalk else None
    try:
        hand.connect(_fitted(rig, status), status.names, muscles, calibration)
    except ConfigError as error:
        whose = " Some settings come from the fitting. See it with: emgrt fit" if status.fitting else ""
        raise ConfigError(f"{error}{whose}") from None


def retune_hand(hand: Hand, rig: DriveSettings, status: StatusMessage) -> bool:
    """Return whether the hand has taken the fitting without a stop."""
    try:
        return hand.retune(_fitted(rig, status))
    except ConfigError:
        return False


def _fitted(rig: DriveSettings, status: StatusMessage) -> DriveSettings:
    """The driver checks it again, so that no daemon can raise its limits."""
    if not isinstance(status.fitting, dict | None):
        raise ConfigError("The fitting is malformed.")
    return Fitting().changed(status.fitting).over(rig) if status.fitting else rig
