"""From features to a label and the movements that they ask for. Files and the live signal both go through it."""

from typing import NamedTuple

from emgrt.classify.machines.adapter import Adapter
from emgrt.classify.machines.base import UNKNOWN, is_rest, softmax
from emgrt.classify.machines.discriminant import Discriminant
from emgrt.classify.machines.speeds import Speeds
from emgrt.classify.model import LabelSet, Model
from emgrt.errors import EmgrtError
from emgrt.recordings.recording import Floats

LIVE_THRESHOLD = 0.7


class Verdict(NamedTuple):
    """`movements` have their speeds, from 0 to 1."""

    label: str
    confidence: float
    movements: dict[str, float]

    def at(self, threshold: float) -> "Verdict":
        return self if self.confidence >= threshold else Verdict(UNKNOWN, self.confidence, {})


class Recogniser:
    """Of one label set. With `adapts`, its caller feeds `adapter`."""

    def __init__(self, model: Model, label_set: LabelSet, adapts: bool = False) -> None:
        self._label_set, self.features = label_set, model.extractor().windows
        self._speeds = label_set.examples and Speeds(label_set.examples, self.features)
        self.is_bold = isinstance(label_set.machine, Discriminant)  # Its confidence rises early in a contraction.
        self.adapter: Adapter | None = None
        if adapts:
            if model.recipe.method != "windows" or not label_set.examples:
                raise EmgrtError(f"A model of the method {model.recipe.method} cannot adapt. Leave out --adapt.")
            self.adapter = Adapter(label_set.machine, label_set.examples, model.ring)

    def judge(self, features: Floats, latest: float = 1.0) -> Verdict:
        """Take the rows of one trial, or one window. `latest` is the size of the signal's end against the whole."""
        if self._label_set.regressor:
            return self._regress(features, min(latest, 1))
        label, confidence = self._decide(features)
        if is_rest(label) or not self._speeds:
            return Verdict(label, confidence, {})
        level = float(self.features.levels(features).mean()) * latest
        return Verdict(label, confidence, _moving({label: self._speeds.of(label, level)}))

    def _decide(self, features: Floats) -> tuple[str, float]:
        """A namer knows nothing of strange signals, and may not know rest. So it is never surer than the default."""
        machine = (self.adapter or self._label_set).machine
        if not self._label_set.namer:
            return machine.decide(features)
        label, confidence = self._label_set.namer.decide(features)
        return label, min(confidence, float(machine.shares(features).mean(axis=0)[machine.classes.index(label)]))

    def _regress(self, features: Floats, fading: float) -> Verdict:
        """Two movements at once are like no one class. So the classifier only tells rest from the others."""
        machine, regressor = self._label_set.machine, self._label_set.regressor
        assert regressor and isinstance(machine, Discriminant)
        rest = next(filter(is_rest, machine.classes))
        resting = float(softmax(machine.scores(features)[0])[:, machine.classes.index(rest)].mean())
        if self._speeds and self._speeds.exceeds(rest, float(self.features.levels(features).mean())):
            resting = 0.0  # Two movements together spread over the channels, as rest does.
        efforts, trust = (each.mean(axis=0) for each in regressor.judge(features))
        if resting >= 0.5 or not efforts.any():
            return Verdict(rest, resting * float(trust), {})
        movements = _moving(dict(zip(regressor.movements, (efforts * fading).tolist(), strict=True)))
        return Verdict(regressor.movements[efforts.argmax()], (1 - resting) * float(trust), movements)


def _moving(speeds: dict[str, float]) -> dict[str, float]:
    return {name: round(speed, 3) for name, speed in speeds.items() if speed >= 0.001}
