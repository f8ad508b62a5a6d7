"""Simulated recordings whose truth is known. `python -m emgrt.analysis.sample FOLDER` writes the tutorial's."""

from pathlib import Path

import click
import numpy as np

from emgrt.analysis.methods.arrays import Floats
from emgrt.simulation.motor_units import MotorUnitPool

RATE = 1000
TRIAL_RATE = 2000
REACH = {"deltoid": 0.0, "biceps": 0.06, "pronator": 0.13, "extensor": 0.22, "flexor": 0.33}  # Each one's delay.
# Three synergies of walking: where each peaks, as a share of the stride, and its weight on each muscle.
WALK = ("vastus", "gluteus", "soleus", "gastrocnemius", "tibialis", "hamstring")
WALK_PEAKS = (0.12, 0.45, 0.82)
WALK_WEIGHTS = np.array([[1, 0.8, 0, 0, 0.25, 0], [0, 0, 1, 0.9, 0, 0], [0, 0.15, 0, 0, 1, 0.8]])
TREMORS = {"control": 0.0, "untreated": 0.8, "treated": 0.3}
HOLDS = [*((f"c{n}", "control") for n in range(1, 6)), *((f"p{n}", s) for n in (1, 2, 3) for s in list(TREMORS)[1:])]

_NOISE = 0.005

Columns = dict[str, Floats]


def arm(seed: int = 0) -> dict[str, Columns]:
    """One arm's takes: 20 curls that tire the biceps, three maximal efforts, and a rising effort."""
    rng = np.random.default_rng(seed)
    muscles = {"biceps": MotorUnitPool(rng, 0.6), "triceps": MotorUnitPool(rng, 0.4)}

    def record(name: str, drive: Floats, stretch: float = 1.0) -> Floats:
        return muscles[name].contract(drive, RATE, stretch)[0] + rng.normal(0, _NOISE, len(drive))

    cycle, tiring = _clock(3, RATE), np.linspace(1, 1.3, 20)
    lift, lower = _burst(cycle, 0.1, 1.4, 0.3), _burst(cycle, 1.6, 2.5, 0.2)
    lowering: list[Floats] = [0 * cycle, *[np.asarray(0.4 * lower + 0.16 * lift, float)] * 20]
    curls: dict[str, list[Floats]] = {
        "biceps (mV)": [record("biceps", 0 * cycle), *(record("biceps", 0.55 * lift, each) for each in tiring)],
        "triceps (mV)": [record("triceps", drive) for drive in lowering],
        "switch (V)": [0 * cycle, *[np.where(cycle < 0.3, 5.0, 0.0)] * 20],
    }
    efforts = sum((_burst(_clock(17, RATE), start, start + 3, 0.3) for start in (2, 7, 12)), np.zeros(17 * RATE))
    rising = np.interp(_clock(30, RATE), [2, 3, 11, 19], [0, 0.15, 0.2, 0.7])
    return {
        "curls": {name: np.concatenate(parts) for name, parts in curls.items()},
        "mvc": {f"{name} (mV)": record(name, efforts) for name in muscles},
        "ramp": {"biceps (mV)": record("biceps", rising)},
    }


def reaches(seed: int, count: int, flexor_delay: float = 0.0) -> list[tuple[Columns, float]]:
    """One subject's cut trials of a reach, each with the time of its first firing."""
    rng, time = np.random.default_rng(seed), _clock(1, TRIAL_RATE)
    muscles, trials = {name: MotorUnitPool(rng, 0.3) for name in REACH}, []
    for _ in range(count):
        columns, first = {}, np.inf
        for name, delay in REACH.items():
            start = 0.17 + delay + flexor_delay * (name == "flexor") + rng.uniform(-0.02, 0.02)
            drive = rng.uniform(0.5, 0.8) * _burst(time, start, start + rng.uniform(0.22, 0.3), 0.03)
            emg, firings = muscles[name].contract(drive, TRIAL_RATE)
            columns[f"{name} (mV)"], first = emg + rng.normal(0, _NOISE, len(time)), min(first, firings[0])
        trials.append((columns, first))
    return trials


def walks(seed: int) -> dict[str, Columns]:
    """One subject's maximal effort, and on two days 2 s of rest, then four slow strides and four fast ones.

    Walking fast takes half as much effort again. The day makes no difference.
    """
    rng, stride = np.random.default_rng(seed), _clock(1, RATE)
    pulses = np.column_stack([_burst(stride, peak - 0.12, peak + 0.12, 0.08) for peak in WALK_PEAKS])
    gains, habits = rng.uniform(0.2, 0.8, len(WALK)), rng.uniform(0.15, 0.35, len(WALK_PEAKS))

    def record(drive: Floats) -> Columns:
        emg = gains * drive * rng.normal(size=drive.shape) + rng.normal(0, _NOISE, drive.shape)
        return {f"{name} (mV)": x for name, x in zip(WALK, emg.T, strict=True)}

    takes = {"mvc": record(np.ones((RATE, len(WALK))))}
    for day in ("day1", "day2"):
        strides = [effort * habits * rng.normal(1, 0.1, len(habits)) * pulses for effort in [1] * 4 + [1.5] * 4]
        takes[day] = record(np.concatenate([0 * pulses, 0 * pulses, *strides, 0 * pulses[:300]]) @ WALK_WEIGHTS)
        time = _clock(10.3, RATE)
        takes[day]["heel (V)"] = np.where((time >= 2) & (time % 1 < 0.2), 5.0, 0.0)
    return takes


def hold(seed: int, tremor: float, seconds: float = 8) -> Columns:
    """One subject holds both forearms level. `tremor` is the share of the drive that comes in bursts, 4-6 a second."""
    rng, time = np.random.default_rng(seed), _clock(seconds, RATE)
    columns: Columns = {}
    for side in ("left", "right"):
        phase = 2 * np.pi * np.cumsum(rng.uniform(4, 6) + rng.normal(0, 3, len(time))) / RATE
        depth = tremor * rng.uniform(0.8, 1)
        drive = 1 - depth + 3 * depth * np.maximum(np.sin(phase), 0) ** 2
        emg = np.convolve(rng.normal(size=len(time)), [1, 2, 1, -1, -2, -1], "same") * rng.uniform(0.01, 0.04)
        shaking = 0.1 * depth * np.sin(phase - 1) + rng.normal(0, rng.uniform(0.004, 0.008), len(time))
        columns |= {f"biceps {side} (mV)": drive * emg + rng.normal(0, _NOISE, len(time))}
        columns |= {f"acc {side} z (g)": 1 + shaking}
    return columns


def save(path: Path, columns: Columns, rate: float) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    values = np.column_stack(list(columns.values()))
    table = np.column_stack((np.arange(len(values)) / rate, values))
    np.savetxt(path, table, "%.5f", ",", header=",".join(["time (s)", *columns]), comments="", encoding="utf-8")
    return path


def write(folder: Path) -> None:
    for name, columns in arm().items():
        save(folder / f"{name}.csv", columns, RATE)
    for seed, (subject, flexor_delay) in enumerate({"s01": 0.0, "s02": 0.12}.items()):
        for number, (columns, _) in enumerate(reaches(seed, 15, flexor_delay), 1):
            save(folder / "reach" / subject / f"trial{number:02}.csv", columns, TRIAL_RATE)
    rows = ["file,start,end,subject,speed,day"]
    for number in range(1, 7):
        for name, columns in walks(number).items():
            save(folder / "walk" / f"s{number:02}" / f"{name}.csv", columns, RATE)
        for day in (1, 2):
            trials = (f"1.98,6.02,s{number:02},slow", f"5.98,10.02,s{number:02},fast")
            rows += [f"s{number:02}/day{day}.csv,{trial},{day}" for trial in trials]
    (folder / "walk/trials.csv").write_text("\n".join([*rows, ""]))
    rows = ["file,subject,state"]
    for seed, (subject, state) in enumerate(HOLDS):
        save(folder / "hold" / f"{subject}-{state}.csv", hold(seed, TREMORS[state]), RATE)
        rows.append(f"{subject}-{state}.csv,{subject},{state}")
    (folder / "hold/trials.csv").write_text("\n".join([*rows, ""]))


def _clock(seconds: float, rate: float) -> Floats:
    return np.arange(round(seconds * rate), dtype=float) / rate


def _burst(time: Floats, start: float, end: float, edge: float) -> Floats:
    return np.interp(time, [start, start + edge, end - edge, end], [0, 1, 1, 0])


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def _main(folder: Path) -> None:
    """Write the tutorial's simulated recordings into a new FOLDER."""
    if folder.exists():
        raise click.ClickException(f"{folder} exists. Name a new folder.")
    try:
        write(folder)
    except OSError as error:
        raise click.ClickException(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None


if __name__ == "__main__":
    _main()
