"""Ranks the schemes with the SIMULATED wearer on the target and Fitts tests: python -m benchmarks.schemes

The wearer, the detector, the hand, the virtual limb and the tests are the real ones, on a simulated clock. The scores
say nothing of people.
"""

import argparse
import itertools
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

import numpy as np

from benchmarks.classification import decider_for
from emgrt.calibrate.crosstalk import measure
from emgrt.calibrate.prompting import Prompt
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options
from emgrt.classify.trials import Trial
from emgrt.config.schema import Config
from emgrt.core.calibration import Calibration, judge
from emgrt.core.engine import Engine
from emgrt.core.settings import DetectSettings
from emgrt.drive.hand import Hand
from emgrt.practice.moments import moment_of
from emgrt.practice.run import Run
from emgrt.practice.trial import Choices
from emgrt.recordings.recording import Recording
from emgrt.simulation.wearer import Wearer, forearms
from emgrt.simulation.wearer.body import Traits
from emgrt.trials.table import Row
from emgrt.wire.messages import Message
from firmware_bridge.motors.controller import Output, Wiring
from firmware_bridge.motors.virtual import VirtualLimb

RATE, TICK = 1000, 10
TWO_JOINTS = {"joints": {"hand": {}, "wrist": {}}}
MOVEMENTS = {"close": "hand +", "open": "hand -", "pronation": "wrist +", "supination": "wrist -"}
PAIR = {"scheme": "proportional", "wins": "strongest"}
SETUPS = {
    "threshold": {},
    "levels": {"scheme": "levels"},
    "proportional, one muscle": {"scheme": "proportional"},
    "proportional, two muscles": PAIR,
    "two_site": {"scheme": "two_site"},
    "three_state": {"scheme": "three_state"},
    "pattern": {"scheme": "pattern"},
    "burst_code": {"scheme": "burst_code"},
    "movements": {"scheme": "movements"},
    "two joints: movements": TWO_JOINTS | {"scheme": "movements", "movements": MOVEMENTS},
    "two joints: two_site": TWO_JOINTS | {"scheme": "two_site"},
    **{
        f"two joints: {switch}": TWO_JOINTS | PAIR | {"switch": switch}
        for switch in ("co_contraction", "double_pulse", "hold_open", "quick_start")
    },
}


class ClosedLoop:
    """A calibrated wearer who looks at a limb."""

    def __init__(self, drive, seed, traits=None):
        forearm = forearms.simulated(RATE, drive.get("scheme") == "movements", 0, seed)
        self.names, self.wearer, self.sample = forearm.names, Wearer(forearm, traits or Traits(), seed), 0
        channels = len(self.names)
        self.engine = Engine(RATE, DetectSettings(), self.names, [(-np.inf, np.inf)] * channels, [False] * channels)
        self.status = {"rate": RATE, "names": self.names, "aux": [False] * channels}
        self.settings = Config().changed({"drive": {"max_output": 1} | drive}).drive
        self.hand = Hand(self.settings, [True] * len(self.settings.all_joints()))
        outputs = tuple(Output(number, name=name) for number, name in enumerate(self.hand.names))
        self.limb, self.shown, self.classifier = VirtualLimb(Wiring("", outputs, "limp", None)), None, None
        self.follow(Prompt("Relax", 2))
        self.calibration = Calibration(muscles={}) if self.hand.needs_gestures else self.calibrated()
        self.classifier = trained(self) if self.hand.needs_gestures else None
        self.hand.connect(self.settings, self.names, range(channels), self.calibration)

    def calibrated(self):
        resting, muscles, hardest = self.follow(Prompt("Relax", 2)), {}, {}
        for name in self.names:
            hardest[name] = [self.follow(Prompt("Contract", 3, efforts={name: 1}))]
            muscles[name] = judge(name, resting[name], [hardest[name][0][name]], False)
            self.follow(Prompt("Relax", 2))
        return Calibration(muscles=muscles, crosstalk={name: measure(name, hardest[name], muscles) for name in hardest})

    def follow(self, prompt):
        """Return each envelope, but for the first second."""
        self.show(prompt)
        self.blocks = []
        envelopes = [self.sense()[2] for _ in range(round(100 * prompt.seconds))]
        return dict(zip(self.names, np.transpose(envelopes[100:]), strict=True))

    def show(self, prompt):
        fields = asdict(prompt) | {"text": prompt.instruction}
        if self.shown != (shown := fields | {"seconds": 0}) or self.sample % RATE == 0:
            self.shown = shown
            self.wearer.mind.show(self.wearer.time, "prompt", fields)

    def sense(self):
        self.block = self.wearer.frames(TICK)
        self.blocks.append(self.block)
        self.engine.process(self.block)
        self.sample += TICK
        return self.engine.kernel.levels()

    def tick(self):
        self.blocks = []
        active, _, envelope, threshold, _ = self.sense()
        ranges, hand, time = self.calibration.muscles, self.hand, self.sample / RATE
        effort = [ranges[n].effort(each) if ranges else None for n, each in zip(self.names, envelope, strict=True)]
        movements = self.classifier and self.classifier(self.block, active)
        if self.classifier:
            hand.gesture(time, None, movements)
        hand.senses.take_level(active, effort, envelope)
        hand.step(time)
        self.limb.move(hand.values)
        self.limb.listen(time)
        drive = {"state": "armed", "cause": None, "joints": hand.names, "outputs": list(hand.values)}
        drive |= {"positions": [each.position for each in self.limb.readings()], "max_outputs": hand.caps}
        drive |= {
            "selected": hand.selected,
            "grip": hand.grip,
            "fitting": hand.fitting,
            "servos": [True] * len(hand.names),
        }
        drive["muscles"] = [[self.names[column] for column in columns] for columns in hand.followed]
        self.wearer.mind.show(self.wearer.time, "drive", drive)
        level = {
            "sample": self.sample,
            "active": active,
            "effort": effort,
            "envelope": envelope,
            "threshold": threshold,
        }
        return moment_of(level, self.status, drive, movements)

    def run(self, choices, seed=0):
        run = Run(choices, self.tick(), seed)
        while not run.is_over:
            self.show(run.prompt())
            run.step(self.tick())
        return run.report()


def trained(loop):
    """Prompt three rounds of movements, and return a classifier that takes each tick's samples."""
    layout, trials = ChannelSet(RATE, loop.names, ["mV"] * len(loop.names)), []
    for effort, label in itertools.product((0.5, 0.25, 0.75), ("rest", "close", "open", "pronation", "supination")):
        loop.follow(Prompt("Move", 3, movement=label, effort=effort))
        signal = np.concatenate(loop.blocks[100:])
        row = Row("", Path(), None, None, None, {"movement": label}, {})
        trials.append(Trial(row, Recording(signal, RATE, layout.names, layout.units), 0, len(signal)))
        loop.follow(Prompt("Relax", 1.5))
    decider, movements = decider_for(training.train(trials, layout, Options())[0]), {}

    def classify(block, active):
        nonlocal movements
        level = Message(topic="level", sample=loop.sample - 1, state="running", missed=0, live=True)
        level.valid, level.active = [True] * len(active), active
        decider.take(level, 0.0)
        samples = Message(topic="samples", sample=loop.sample - TICK, count=TICK, mono=0.0, data=block)
        if decision := decider.take(samples, 0.0):
            movements = decision.movements
        return movements

    return classify


def scores(job):
    drive, seed, trials = job
    loop = ClosedLoop(drive, seed, Traits(clumsiness=(0.7, 1, 1.5)[seed % 3]))
    return [loop.run(Choices(test, trials), seed)["summary"] for test in ("target", "fitts")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="Only the setups whose names hold one of these.")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--trials", type=int, default=8)
    parser.add_argument("--drive", type=json.loads, default={}, help='Settings to try, like {"speed": 0.5}.')
    given = parser.parse_args()
    print("SIMULATED wearers. Target: share completed, seconds, path efficiency. Fitts: share completed, bits/s.")
    with ProcessPoolExecutor() as pool:
        for name, drive in SETUPS.items():
            if not given.names or any(part in name for part in given.names):
                runs = list(
                    pool.map(scores, [(drive | given.drive, seed, given.trials) for seed in range(given.seeds)])
                )
                wanted = [(0, "completed"), (0, "time"), (0, "path_efficiency"), (1, "completed"), (1, "throughput")]
                columns = [[run[test][key] for run in runs if run[test][key] is not None] for test, key in wanted]
                print(f"{name:30}", *(f"{np.mean(each):5.2f}" if each else "    -" for each in columns), flush=True)


if __name__ == "__main__":
    main()
