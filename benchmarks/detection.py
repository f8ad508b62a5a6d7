"""The tables and the plot of docs/detection.md, from two folders of labelled recordings. See benchmarks/scoring.py."""

import argparse
import warnings
from pathlib import Path

import numpy as np

from benchmarks.scoring import Bench, Case, Found, Scores, load_spliced, load_untouched, score_each
from emgrt.core.design import TUNING, Tuning
from emgrt.core.settings import METHODS, DetectSettings
from emgrt.recordings.recording import NO_RAILS
from emgrt.replay.refined import MuscleSearch

UNTOUCHED = ("burst", "cued", "gait", "gesture", "grip", "knee", "press")
SPLICED = ("clean", "mains", "heart", "motion", "drift", "weak")
LOW_RATES = (500, 250)
SENSITIVITIES = (0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 5)


def refined(case: Case, tuning: Tuning = TUNING) -> list[Found]:
    search = MuscleSearch(case.signal, case.rate, DetectSettings(), NO_RAILS, tuning=tuning)
    return [Found(each.onset, each.decided, each.offset, each.offset) for each in search.activations("", 0)]


def neurokit(case: Case) -> list[Found]:
    """Its default high-pass of 100 Hz needs over 200/s, so at that rate it gets the signal at twice the rate."""
    import neurokit2

    rate = round(case.rate) * (2 if case.rate <= 200 else 1)
    signal = case.signal if case.rate > 200 else case.at_rate(rate).signal
    level = neurokit2.emg_amplitude(neurokit2.emg_clean(signal, rate))
    onsets = neurokit2.emg_activation(level, sampling_rate=rate)[1]["EMG_Onsets"]
    return [Found(*[onset / rate] * 4) for onset in onsets]


def biosppy(case: Case) -> list[Found]:
    """It has the same high-pass, and lists onsets and offsets together. An onset is where the signal grows."""
    from biosppy.signals import emg

    rate = round(case.rate) * (2 if case.rate <= 200 else 1)
    result = emg.emg(case.signal if case.rate > 200 else case.at_rate(rate).signal, rate, show=False)
    level, reach = np.abs(result["filtered"]), round(0.05 * rate)
    rising = [at for at in result["onsets"] if level[at : at + reach].sum() > level[max(0, at - reach) : at].sum()]
    return [Found(*[onset / rate] * 4) for onset in rising]


def untouched_row(name: str, scores: Scores) -> str:
    f1, errors = [scores[each].f1 for each in UNTOUCHED], [abs(each[0]) for each in scores["burst"].errors]
    cells = [f"{value:.2f}" for value in (np.mean(f1), *f1, scores["knee"].hit, scores["gait"].hit)]
    return f"| {name} | {' | '.join(cells)} | {np.mean(errors):.0f}, {scores['burst'].percentile(0, 90):.0f} |"


def spliced_row(name: str, scores: Scores, suffix: str = "") -> str:
    clean = scores[f"clean{suffix}"]
    times = [clean.percentile(1, 50), clean.percentile(1, 95), clean.percentile(0, 50), clean.percentile(2, 50)]
    cells = [f"{scores[each + suffix].f1:.2f}" for each in SPLICED] + [f"{time:.0f}" for time in times]
    return f"| {name} | {' | '.join(cells)} | {scores[f'rest{suffix}'].false} |"


def compare_on_untouched(cases: list[Case], with_peers: bool) -> None:
    print(f"| Detector | Mean | {' | '.join(UNTOUCHED)} | Found on knee | On gait | Error on burst |")
    bench = Bench(cases)
    for method in METHODS:
        print(untouched_row(f"`{method}`", bench.score(DetectSettings(method=method))))
    peers = {"NeuroKit2": neurokit, "BioSPPy": biosppy} if with_peers else {}
    for name, detect in ({"Refined": refined} | peers).items():
        with warnings.catch_warnings(action="ignore"):
            print(untouched_row(name, score_each(cases, detect)))


def compare_on_spliced(cases: list[Case]) -> None:
    print(f"| Detector | {' | '.join(SPLICED)} | Delay | p95 | Onset error | Release | False at rest |")
    bench = Bench(cases)
    for method in METHODS:
        print(spliced_row(f"`{method}`", bench.score(DetectSettings(method=method))))
    for rate in (2000, *LOW_RATES):
        print(
            spliced_row(f"`adaptive` at {rate}/s", Bench([case.at_rate(rate) for case in cases]).score(), f" at {rate}")
        )
    print(spliced_row("Refined", score_each(cases, refined)))


def plot_sensitivity(bench: Bench, path: Path) -> None:
    import matplotlib.pyplot as plt

    scores = [bench.score(DetectSettings(sensitivity=each)) for each in SENSITIVITIES]
    figure, (delay, false, f1) = plt.subplots(1, 3, figsize=(10, 3), layout="constrained", sharex=True)
    for percent, label, style in ((50, "median", "o-"), (95, "95th percentile", "s--")):
        delay.plot(SENSITIVITIES, [s["clean"].percentile(1, percent) for s in scores], style, label=label)
    delay.set(ylabel="Decision delay on clean (ms)", ylim=0)
    false.plot(SENSITIVITIES, [s["rest"].false / s["rest"].minutes for s in scores], "o-", color="C3")
    false.set(ylabel="False activations a minute at rest")
    for name, style in (("clean", "o-"), ("motion", "s--"), ("weak", "^:")):
        f1.plot(SENSITIVITIES, [s[name].f1 for s in scores], style, label=name)
    f1.set(ylabel="F1", ylim=(0, 1.03))
    for axes in (delay, false, f1):
        axes.set(xscale="log", xlabel="detect.sensitivity")
        axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5], ["0.1", "0.2", "0.5", "1", "2", "5"])
        axes.grid(alpha=0.3)
    delay.legend()
    f1.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("untouched", type=Path)
    parser.add_argument("spliced", type=Path)
    parser.add_argument("--peers", action="store_true", help="also run NeuroKit2 and BioSPPy, which you install")
    parser.add_argument("--plot", type=Path, help="where to save the sensitivity curve")
    arguments = parser.parse_args()
    compare_on_untouched(load_untouched(arguments.untouched), arguments.peers)
    compare_on_spliced(spliced := load_spliced(arguments.spliced))
    if arguments.plot:
        plot_sensitivity(Bench(spliced), arguments.plot)


if __name__ == "__main__":
    main()
