"""The [trigger] settings. docs/experiments.md explains them."""

from typing import Any, Literal

import msgspec

from emgrt.config.checks import check_list, check_range
from emgrt.errors import ConfigError
from firmware_bridge.device import SettingError
from firmware_bridge.gpio import parse_line

_MAX_RULES = 32
_RANGES = {"delay": (0, 60), "jitter": (0, 60), "refractory": (0.05, 86_400), "count": (1, 1e9), "code": (1, 255)}
_RANGES |= {"width": (0.0005, 1), "hold": (0.01, 600), "wait": (0, 600), "baud": (300, 12_000_000)}


class Rule(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    on: Literal["onset", "offset", "quiet", "band"]
    to: str
    channels: tuple[str, ...] | None = None  # None is every muscle.
    hold: float | None = None
    band: tuple[float, float] | None = None
    delay: float = 0.0
    jitter: float = 0.0
    refractory: float = 1.0
    count: int | None = None
    when: str | None = None
    wait: float | None = None
    code: int | None = None
    baud: int | None = None
    width: float = 0.01

    @property
    def is_lasting(self) -> bool:
        """Whether it is about a state, and not an event."""
        return self.on in ("quiet", "band")

    def check(self, name: str) -> None:
        kind, _, place = self.to.partition(":")
        if self.to != "print" and not (kind in ("serial", "gpio") and place and place.isprintable()):
            raise ConfigError(f"{name} cannot go to {self.to[:80]!r}. Write serial:PATH, gpio:LINE or print.")
        for key, (low, high) in _RANGES.items():
            check_range(f"{name}: {key}", getattr(self, key), low, high)
        check_list(f"{name}: channels", self.channels)
        wrong = {
            "hold is for quiet and band": self.hold is not None and not self.is_lasting,
            "band is for the rule band": self.band is not None and self.on != "band",
            "the rule band needs its limits of effort, such as 0.1 and 0.3": self.on == "band" and self.band is None,
            "band must rise, within 0-1": self.band is not None and not 0 <= self.band[0] < self.band[1] <= 1,
            "wait is for a rule with when": self.wait is not None and self.when is None,
            "code and baud are not for a GPIO line": kind == "gpio" and (self.code or self.baud),
            "1200 baud makes some trigger boxes erase their firmware": self.baud == 1200,
            "width must be shorter than refractory": self.width >= self.refractory,
        }
        for problem in (problem for problem, is_so in wrong.items() if is_so):
            raise ConfigError(f"{name}: {problem}.")
        try:
            _ = kind == "gpio" and parse_line(place)
        except SettingError as error:
            raise ConfigError(f"{name}: {error}") from None


class TriggerSettings(msgspec.Struct, frozen=True):
    rules: dict[str, dict[str, Any]] = {}
    stale: float = 0.1
    max_rate: float = 20.0
    settle: float = 0.0

    def check(self) -> None:
        check_range("trigger.stale", self.stale, 0.02, 2)
        check_range("trigger.max_rate", self.max_rate, 0.001, 100)
        check_range("trigger.settle", self.settle, 0, 60)
        self.all_rules()

    def all_rules(self) -> dict[str, Rule]:
        check_range("The number of trigger.rules", len(self.rules), 0, _MAX_RULES)
        rules = {}
        for name, table in self.rules.items():
            if not name.strip() or not name.isprintable() or len(name) > 64:
                raise ConfigError(f"{name[:80]!r} cannot name a rule. Use 1-64 plain characters.")
            try:
                rules[name] = msgspec.convert(table, Rule)
            except msgspec.ValidationError as error:
                raise ConfigError(
                    f"The rule {name} is wrong: {str(error).replace('`', '').replace('$.', '')}."
                ) from None
            rules[name].check(f"The rule {name}")
        for port in {rule.to for rule in rules.values()}:
            if len({rule.baud for rule in rules.values() if rule.to == port}) > 1:
                raise ConfigError(f"The rules that go to {port} differ in baud. Give them all the same.")
        return rules
