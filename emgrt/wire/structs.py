"""One Struct for each message of docs/wire.md. Senders fill them, and the motor driver decodes straight into them.

A field has a default if a reader can do without it. `Publisher` fills in `v`, `session`, `seq` and `time`.
"""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import msgspec
from msgspec import Meta

Count = Annotated[int, Meta(ge=0, le=2**53)]
Share = Annotated[float, Meta(ge=0, le=1)]


class WireMessage(msgspec.Struct, kw_only=True, gc=False):
    topic: ClassVar[str]

    v: int = 0
    session: str = ""
    seq: int = -1
    sample: Count
    mono: float
    time: float = 0.0


class ActivationMessage(WireMessage, kw_only=True, omit_defaults=True):
    topic = "activation"

    kind: str
    channel: Count
    name: str = ""
    decided: Count
    duration: float | None = None
    peak: float | None = None
    rms: float | None = None
    reason: str | None = None
    provisional: bool = False


class LevelMessage(WireMessage, kw_only=True):
    topic = "level"

    state: str
    live: bool
    active: list[bool]
    provisional: list[bool] = []
    valid: list[bool]
    envelope: Sequence[float | None] = []
    threshold: Sequence[float | None] = []
    effort: list[Share | None]


class SamplesMessage(WireMessage, kw_only=True):
    topic = "samples"

    count: int
    channels: int


class StatusMessage(WireMessage, kw_only=True):
    topic = "status"

    state: str
    source: str = ""
    rate: Annotated[float, Meta(ge=1, le=1e9)]
    measured_rate: float | None = None
    names: list[str]
    inputs: list[int] = []
    aux: list[bool] = []
    units: list[str] = []
    rails: list[Any] = []
    lost: int = 0
    active: list[bool] = []
    quality: Any = None
    faults: list[dict[str, Any]] = []
    settings: dict[str, Any] = {}
    settings_from: int = 0
    rest_from: int = 0
    calibration: Any = None
    set_aside: str | None = None
    person: str | None = None
    fitting: Any = None
    models: dict[str, str] = {}
    control: str = ""


class FaultMessage(WireMessage, kw_only=True):
    topic = "fault"

    code: str
    channel: int | None
    message: str
    cleared: bool


class MarkerMessage(WireMessage, kw_only=True):
    topic = "marker"

    label: str
    origin: str
    fields: dict[str, Any] = {}


class PromptMessage(WireMessage, kw_only=True):
    topic = "prompt"

    text: str
    seconds: float
    efforts: dict[str, float]
    movement: str | None
    effort: float
    targets: dict[str, float]
    within: float


class GestureMessage(WireMessage, kw_only=True):
    topic = "gesture"

    label: str
    confidence: float = 0.0
    movements: dict[str, Share] | None = None  # Each one that this decision asks for, with its speed.


class DriveMessage(WireMessage, kw_only=True):
    topic = "drive"

    state: str
    cause: str | None
    confirmed: bool | None
    outputs: list[float]
    max_outputs: list[float]
    servos: list[bool] = []
    positions: list[float | None]
    currents: list[float | None]
    touches: list[float | None] = []
    joints: list[str]
    muscles: list[list[str]]
    grip: str | None
    selected: list[str]
    person: str | None
    fitting: dict[str, Any]
    control: str


class TriggerMessage(WireMessage, kw_only=True):
    topic = "trigger"

    state: str
    cause: str | None
    counts: dict[str, int]
    control: str
    event: str | None = None
    rule: str | None = None
    fields: dict[str, Any] = {}
    reason: str | None = None
