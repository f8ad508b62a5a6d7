"""What a check found."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    check: str
    result: Literal["ok", "warn", "fail"]
    detail: str  # Unless all is well, it ends with the likely cause and its cure.
    channel: str | None = None


Findings = Iterator[Finding]


class Stop(Exception):
    """A failure after which further checks would say nothing."""

    def __init__(self, check: str, detail: object) -> None:
        self.finding = Finding(check, "fail", str(detail))
