"""The classifier in the chain: the real decider and publisher, with a model of the chain's wearer."""

import random

from emgrt.classify.features.extractor import Extractor, Recipe
from emgrt.classify.features.windows import BAND
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.live.decider import Decider
from emgrt.classify.live.publishing import GesturePublisher
from emgrt.classify.machines import discriminant
from emgrt.classify.model import LabelSet, Model
from emgrt.classify.recogniser import LIVE_THRESHOLD, Recogniser
from emgrt.wire.messages import decode
from tests.chain.wearer import RATE, Wearer
from tests.drive.bench_top import NAMES


def _model(wearer):
    """It is trained on another take from the same electrodes, with and without hum."""
    take, trials = Wearer(random.Random("training"), RATE, like=wearer), []
    lessons = [(label, effort) for effort in (0.25, 0.5, 0.9) for label in ("rest", "close", "open")]
    for number, (label, effort) in enumerate(lessons * 2):
        rows = take.rows(2 * number, 1.5)
        take.hum[rows] = 10 * (number >= len(lessons))
        take.contract(int(label == "open"), 2 * number, 2, effort * (label != "rest"))
        trials.append((label, take.millivolts(rows.start + 50, rows.stop)))
    layout = ChannelSet(RATE, NAMES, ["", ""])
    recipe = Recipe("windows", BAND, round(wearer.mains), [])
    features = Extractor(layout, recipe).windows
    examples = Dataset([features.of_trial(signal) for _, signal in trials], [label for label, _ in trials]).examples()
    return Model(layout, recipe, None, {"movement": LabelSet(discriminant.fit(examples), examples)})


class Classifier:
    """`wire` is the publisher of its messages. While it is frozen, the daemon's messages pile up."""

    def __init__(self, wearer, wire):
        self.is_frozen, self.inbox, self.wire = False, [], wire
        self._model = _model(wearer)
        self._gestures = GesturePublisher(wire, lambda decision: None)
        self.restart()

    def restart(self):
        self._decider, self.inbox = None, []

    def step(self, now):
        if self.is_frozen:
            return
        for message in map(decode, self.inbox):
            if self._decider and message.session != self._decider.session:
                self._decider = None
            if not self._decider and message.topic == "status" and message.state in ("calibrating", "running"):
                recogniser = Recogniser(self._model, self._model.label_sets["movement"])
                self._decider = Decider(self._model, recogniser, LIVE_THRESHOLD, message)
                self._gestures.new_session()
            if self._decider and (decision := self._decider.take(message, now)):
                self._gestures.publish(decision, now)
        self.inbox.clear()
        if self._decider and self._gestures.is_due(now) and (decision := self._decider.silence(now)):
            self._gestures.publish(decision, now)
