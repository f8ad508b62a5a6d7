"""Scores `two_site` with no calibration on real flexions and extensions: python -m benchmarks.two_site FOLDER

FOLDER holds cycles_*.npz. Each sitting's trials are faded in over that person's own rest, and go through the real
detector and the real hand, which has two joints.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from emgrt.config.schema import Config
from emgrt.core.engine import Engine
from emgrt.core.settings import DetectSettings
from emgrt.drive.hand import Hand

RATE, TICK = 1000, 10
LEAD, HOLD, PAUSE, FADE = 4000, 1500, 1500, 80  # Samples.
DIRECTIONS = {"flexion": 1, "extension": -1}
ORDERS = {
    "co-contractions last": ["flexion", "extension"] * 4 + ["both"] * 4,
    "co-contractions between": ["flexion", "extension", "both"] * 4,
    "a co-contraction first": ["both", "flexion", "extension"] * 4,
}


def sittings(folder):
    """Yield the quietest rest, and the steady part of each flexion and extension."""
    for path in sorted(folder.glob("cycles_*.npz")):
        data = np.load(path)
        signal, rows = (
            data["signal"],
            list(zip(data["start"], data["end"], data["label"], data["sitting"], strict=True)),
        )
        for sitting in sorted(set(data["sitting"])):
            trials = {}
            for start, end, label, each in rows:
                if each == sitting:
                    trials.setdefault(str(label), []).append(signal[start:end] - signal[start:end].mean(axis=0))
            rest = min((trial[500:] for trial in trials["rest"]), key=lambda trial: trial.std(axis=0).mean())
            yield rest, {label: [trial[HOLD : 2 * HOLD] for trial in trials[label]] for label in DIRECTIONS}


def levels(signal):
    channels = signal.shape[1]
    rails = [(-np.inf, np.inf)] * channels
    engine = Engine(RATE, DetectSettings(), list(map(str, range(channels))), rails, [False] * channels)
    for start in range(0, len(signal), TICK):
        engine.process(signal[start : start + TICK])
        yield engine.kernel.levels()[:3]


def played(rest, trials, order):
    signal = np.resize(np.concatenate([rest, rest[::-1]]), (LEAD + len(order) * (HOLD + PAUSE), rest.shape[1]))
    fade = np.minimum(1, np.minimum(np.arange(HOLD), np.arange(HOLD)[::-1]) / FADE)[:, None]
    for place, label in enumerate(order):
        number = order[:place].count(label)
        movement = sum(trials[each][number] for each in (DIRECTIONS if label == "both" else [label]))
        signal[LEAD + place * (HOLD + PAUSE) :][:HOLD] += fade * movement
    return signal


def best_pair(rest, trials):
    """The two channels of which each leads the other most in its own movement, as shares of their rest."""
    order = ORDERS["co-contractions last"][:8]
    envelope = np.array([each[2] for each in levels(played(rest, trials, order))])
    steady = [envelope[(LEAD + place * (HOLD + PAUSE)) // TICK :][10:140].mean(axis=0) for place in range(8)]
    flexion, extension = (
        np.median(steady[first::2], axis=0) / np.median(envelope[150:390], axis=0) for first in (0, 1)
    )
    margin = np.minimum(flexion[:, None] / flexion, extension / extension[:, None])
    return list(np.unravel_index(margin.argmax(), margin.shape))


def outcomes(signal, order):
    """Yield for each trial whether the joint changed, and its travel each way in seconds at full speed."""
    values = {"scheme": "two_site", "joints": {"hand": {}, "wrist": {}}, "max_output": 1, "slew": 100, "max_on": 600}
    settings = Config().changed({"drive": values}).drive
    hand = Hand(settings, [False, False])
    hand.connect(settings, ["flexor", "extensor"], [0, 1], None)
    grips, speeds = [], []
    for tick, (active, _, envelope) in enumerate(levels(signal)):
        hand.senses.take_level(active, [None, None], envelope)
        hand.step(tick * TICK / RATE)
        grips.append(hand.grip)
        speeds.append(sum(hand.values))
    for place in range(len(order)):
        first, count = (LEAD + place * (HOLD + PAUSE)) // TICK, (HOLD + PAUSE) // TICK
        own = np.array(speeds[first:][:count]) * TICK / RATE
        yield len(set(grips[first - 1 :][:count])) > 1, {1: own[own > 0].sum(), -1: -own[own < 0].sum()}


def score(folder):
    """A right movement changes no joint, and goes its own way for a third of its time and 9/10 of its travel."""
    counts = {name: Counter() for name in ORDERS}
    for rest, trials in sittings(folder):
        pair = best_pair(rest, trials)
        for name, order in ORDERS.items():
            signal = played(rest, trials, order)[:, pair]
            for label, (has_switched, travel) in zip(order, outcomes(signal, order), strict=True):
                if label == "both":
                    counts[name].update(co=1, switched=has_switched)
                    continue
                right, wrong = travel[DIRECTIONS[label]], travel[-DIRECTIONS[label]]
                is_right = not has_switched and right >= HOLD / RATE / 3 and right >= 9 * wrong
                counts[name].update(movements=1, right=int(is_right), reversed=int(wrong > right))
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name, count in score(parser.parse_args().folder).items():
        movements = f"{count['right']} of {count['movements']} movements right, {count['reversed']} the wrong way"
        print(f"{name:24} {movements}; {count['switched']} of {count['co']} co-contractions switched")
