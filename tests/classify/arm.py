"""A made-up arm: two muscles whose levels differ by movement."""

import json

import numpy as np

from emgrt.classify import storage
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options
from emgrt.classify.trials import Trial
from emgrt.recordings.recording import Recording
from emgrt.trials.table import Row

NAMES = ["flexor", "extensor"]
LEVELS = {"rest": (0.01, 0.01), "close": (0.3, 0.05), "open": (0.05, 0.3)}
OTHERS = {"pinch": (0.3, 0.3), "point": (0.06, 0.012)}
LAYOUT = ChannelSet(1000.0, NAMES, ["mV", "mV"])


def emg(script, seed=0, rate=1000):
    """`script` has (movement, seconds). Each contraction has its own effort."""
    rng = np.random.default_rng(seed)
    parts = [
        rng.standard_normal((round(seconds * rate), 2)) * (LEVELS | OTHERS)[movement] * rng.uniform(0.8, 1.25)
        for movement, seconds in script
    ]
    return np.concatenate(parts).astype(np.float32).astype(float)


def trial(signal, rate=1000.0, names=NAMES, group=None, **labels):
    recording = Recording(signal, rate, names, ["mV"] * len(names))
    return Trial(Row("a row", None, None, None, group, labels, {}), recording, 0, len(signal))


def trials(repetitions, seconds=1.0, seed=0):
    movements = list(LEVELS) * repetitions
    return [trial(emg([(name, seconds)], seed + n), movement=name) for n, name in enumerate(movements)]


def trained():
    return training.train(trials(5), LAYOUT, Options())[0]


def save_model(lab):
    (lab.folder / "arm.json").write_bytes(storage.encode(trained()))


def save(folder, signal, name, names=NAMES, unit="mV", rate=1000):
    header = ",".join(["time (s)", *(f"{each} ({unit})" for each in names)])
    columns = np.column_stack([np.arange(len(signal)) / rate, signal])
    np.savetxt(folder / name, columns, "%.9g", ",", header=header, comments="")
    return folder / name


def study(folder, name, repetitions=3, seed=0, seconds=0.6):
    """Write a recording and its table of trials, and return the table."""
    movements = list(LEVELS) * repetitions
    save(folder, emg([(movement, seconds) for movement in movements], seed), f"{name}-take.csv")
    rows = [f"{name}-take.csv,{n * seconds:g},{(n + 1) * seconds:g},{each}" for n, each in enumerate(movements)]
    (folder / f"{name}.csv").write_text("\n".join(["file,start,end,movement", *rows]) + "\n")
    return folder / f"{name}.csv"


def lesson(folder, name, *made, **columns):
    """Each of `made` is a movement, or a label and the movement that is really made under it."""
    labels, movements = zip(*((each, each) if isinstance(each, str) else each for each in made), strict=True)
    save(folder, emg([(movement, 1) for movement in movements], len(name)), f"{name}-take.csv")
    cells = zip(labels, *columns.values(), strict=True)
    rows = [",".join([f"{name}-take.csv,{n},{n + 1}", *each]) for n, each in enumerate(cells)]
    (folder / f"{name}.csv").write_text("\n".join([",".join(["file,start,end,movement", *columns]), *rows]))


def edited(path, change):
    content = json.loads(path.read_text())
    change(content)
    return json.dumps(content)
