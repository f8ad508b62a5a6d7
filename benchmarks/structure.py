"""CPU time of the nonlinear and tremor measures against length, and their values beside antropy's and NeuroKit2's.

The peers are heavy, so they run in an environment of their own:

    python -m venv /tmp/peers && /tmp/peers/bin/pip install antropy neurokit2
    python -m benchmarks.structure --peers /tmp/peers/bin/python
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATE = 1000


def timed(measure, x):
    measure(x[:200])  # Loads and compiles.
    start = time.process_time()
    return float(measure(x)), time.process_time() - start


def peers(x):
    import antropy
    import neurokit2 as nk

    def lyapunov(y):
        return nk.complexity_lyapunov(y, dimension=2, separation=4, len_trajectory=7)[0]

    measures = {
        "sample_entropy antropy": antropy.sample_entropy,
        "sample_entropy NeuroKit2": lambda y: nk.entropy_sample(y, tolerance=0.2 * y.std())[0],
        "correlation_dimension NeuroKit2": lambda y: nk.fractal_correlation(y, dimension=2)[0],
        "lyapunov_exponent NeuroKit2": lyapunov,
    }
    print(json.dumps({name: timed(measure, x) for name, measure in measures.items()}))


def compare(python):
    from emgrt import analysis

    x = [0.1, 0.1]
    while len(x) < 4100:
        x.append(1 - 1.4 * x[-1] * x[-1] + 0.3 * x[-2])
    henon = np.array(x[100:])
    theirs = subprocess.run([python, __file__, "--as-peer"], input=json.dumps(x[100:]), capture_output=True, text=True)
    if theirs.returncode:
        raise SystemExit(theirs.stderr)
    for name, (value, seconds) in json.loads(theirs.stdout).items():
        function = getattr(analysis, name.split()[0])
        ours, own = timed(lambda y, function=function: function(y, dimension=2), henon)
        print(f"{name}: {value:.4f} against our {ours:.4f}, in {seconds / own:.1f} times our time")


def command(minutes):
    """A hold that never ends, so every epoch is measured."""
    from click.testing import CliRunner

    from emgrt.analysis.sample import hold
    from emgrt.cli.analyze import analyze

    with tempfile.TemporaryDirectory() as folder:
        np.save(take := Path(folder, "take.npy"), np.column_stack(list(hold(0, 0, 60 * minutes).values())[:2]))
        arguments = [str(take), "--rate", str(RATE), "--aux", "ch2", "--json"]
        for options in ([], ["--nonlinear"], ["--tremor", "--accelerometer", "ch2"]):
            start = time.process_time()
            if error := CliRunner().invoke(analyze, arguments + options).exception:
                raise SystemExit(str(error))
            print(f"{minutes} min, analyze {' '.join(options[:1])}: {time.process_time() - start:.1f} s", flush=True)


def functions(minutes):
    from emgrt import analysis
    from emgrt.simulation.motor_units import simulate

    x = np.tile(analysis.band_pass(simulate(RATE, 1, 60).signal[:, 0], RATE), minutes)
    pairwise = ("sample_entropy", "correlation_dimension", "lyapunov_exponent", "generalized_dimensions")
    for name in (*pairwise, "surrogate_test", "volterra_test"):
        start = time.process_time()
        getattr(analysis, name)(x)
        print(f"{minutes} min, {name}: {time.process_time() - start:.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=int, nargs="+", default=[15, 60])
    parser.add_argument("--functions", action="store_true", help="time the functions, not the command")
    parser.add_argument("--peers", metavar="PYTHON", help="compare on the Henon map instead")
    parser.add_argument("--as-peer", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.as_peer:
        peers(np.array(json.load(sys.stdin)))
    elif options.peers:
        compare(options.peers)
    else:
        for minutes in options.minutes:
            (functions if options.functions else command)(minutes)


if __name__ == "__main__":
    main()
