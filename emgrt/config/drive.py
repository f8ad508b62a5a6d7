"""The [drive] settings."""

import msgspec

from emgrt.config.checks import check_range


class DriveSettings(msgspec.Struct, frozen=True):
    max_on: float = 3.0

    def check(self) -> None:
        check_range("drive.max_on", self.max_on, 0.1, 600)
