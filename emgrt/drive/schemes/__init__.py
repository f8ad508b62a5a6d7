"""Control schemes: pure state machines on sample time, from muscles to what the wearer wants."""

from emgrt.drive.schemes.base import Scheme
from emgrt.drive.schemes.coded import BurstCode, Pattern
from emgrt.drive.schemes.direct import Levels, Proportional, ThreeState, Threshold, TwoSite

SCHEMES: dict[str, type[Scheme]] = {
    "threshold": Threshold,
    "levels": Levels,
    "proportional": Proportional,
    "two_site": TwoSite,
    "three_state": ThreeState,
    "burst_code": BurstCode,
    "pattern": Pattern,
}
