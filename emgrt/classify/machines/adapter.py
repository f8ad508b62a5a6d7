"""Follows a slow change of the signal, by learning from the classifier's own confident labels."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emgrt.classify.features.ring import Ring
from emgrt.classify.machines.base import Machine
from emgrt.classify.machines.discriminant import Clusters, Discriminant
from emgrt.classify.machines.examples import Examples, evenly
from emgrt.recordings.recording import Floats

_SURE = 0.8
_MEMORY = 150  # Windows of each class. So hours of one class cannot push out another.
_FEWEST = 8
_FEWEST_CLASSES = 3  # Rest or one movement that were fitted alone would gain ground from the others.
_BETWEEN_FITS = 25  # Windows.
_CHECKED = 40
_MOST_LOST = 0.2  # Of a class's training windows.

Memory = dict[str, Floats]


def is_clipped(signal: Floats, rails: ArrayLike) -> bool:
    """Take samples x channels, and each channel's two limits. A signal that touches one must not be learnt from."""
    low, high = np.transpose(rails)
    return bool(((signal <= low) | (signal >= high)).any())


class Candidate(NamedTuple):
    machine: Discriminant
    recall: Floats


class Adapter:
    """`machine` is the classifier so far. It is always fitted to the training too, which is never forgotten.

    `fitted` changes nothing, so it may run on another thread.
    """

    def __init__(self, trained: Machine, examples: Examples, ring: Ring | None) -> None:
        self.machine = trained
        self._examples, self._clusters = examples, Clusters.of(examples, ring)
        self._judge = trained if isinstance(trained, Discriminant) else self._clusters.solved()
        self._memory = {name: deque[Floats](maxlen=_MEMORY) for name in examples.classes}
        self._recall, self._fresh = self._recall_of(self._judge), 0

    @property
    def is_due(self) -> bool:
        return self._fresh >= _BETWEEN_FITS and self._is_varied()

    def learn(self, features: Floats, label: str) -> None:
        """Remember those windows that are surely `label`. They must be of valid signal, and must not overlap."""
        if label in self._memory:
            sure = features[self._judge.shares(features)[:, self._judge.classes.index(label)] >= _SURE]
            self._memory[label].extend(sure)
            self._fresh += len(sure)

    def remember(self, memory: Memory) -> None:
        """Go on from an earlier run."""
        for name, windows in memory.items():
            self._memory[name].extend(windows)
        if self._is_varied():
            self.adopt(self.fitted(self.take_memory()))

    def take_memory(self) -> Memory:
        self._fresh = 0
        return {name: np.array(windows) for name, windows in self._memory.items() if len(windows) >= _FEWEST}

    def fitted(self, memory: Memory) -> Candidate:
        machine = self._clusters.plus(memory, 1).solved()
        return Candidate(machine, self._recall_of(machine))

    def adopt(self, candidate: Candidate) -> None:
        """If it has lost a class to others, forget what those have learnt instead."""
        machine, recall = candidate
        lost = np.diag(self._recall) - np.diag(recall) > _MOST_LOST
        if not lost.any():
            self.machine = self._judge = machine
        for taker in (recall - self._recall)[lost].argmax(axis=1):
            self._memory[machine.classes[taker]].clear()

    def _is_varied(self) -> bool:
        known = sum(len(windows) >= _FEWEST for windows in self._memory.values())
        return known >= min(_FEWEST_CLASSES, len(self._memory))

    def _recall_of(self, machine: Discriminant) -> Floats:
        """Return the confusion matrix of the training windows, in shares."""
        windows, count = self._examples.windows, len(machine.classes)
        guesses = [machine.shares(evenly(windows[name], _CHECKED)).argmax(axis=1) for name in machine.classes]
        return np.array([np.bincount(each, minlength=count) / len(each) for each in guesses])
