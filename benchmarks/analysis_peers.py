"""Compares emgrt's measures with LibEMG's, pysiology's and PyEMD's, on each activation of a real recording.

The peers pin an old NumPy, so they run in an environment of their own:

    python -m venv /tmp/peers
    /tmp/peers/bin/pip install 'numpy<2' librosa PyWavelets scikit-learn pysiology EMD-signal
    /tmp/peers/bin/pip install --no-deps libemg
    python -m benchmarks.analysis_peers /tmp/peers/bin/python RECORDING
"""

import argparse
import importlib.util
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

EMD_SECONDS = 20


def libemg(x, rate):
    # Its package imports a GUI and device drivers, so only the one module is loaded.
    if "features" not in sys.modules:
        path = Path(importlib.util.find_spec("libemg").origin).with_name("feature_extractor.py")
        spec = importlib.util.spec_from_file_location("features", path)
        sys.modules["features"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["features"])
    peer, window = sys.modules["features"].FeatureExtractor(), x[None, None]
    values = {
        "rms": peer.getRMSfeat(window),
        "sd": np.sqrt(peer.getVARfeat(window)),
        "area": peer.getIAVfeat(window) / rate,
        "kurtosis": peer.getKURTfeat(window),
        "mdf": peer.getMDFfeat(window, rate),
        "mnf": peer.getMNFfeat(window, rate),
        "mnp": peer.getMNPfeat(window),
        "sm2": peer.getSMfeat(window, 2, rate),
    }
    return {name: value.item() for name, value in values.items()}


def pysiology(x, rate):
    from pysiology import electromyography as peer

    power, f = peer.getPSD(x, rate)
    return {
        "rms": peer.getRMS(x),
        "area": peer.getIEMG(x) / rate,
        "mdf": peer.getMDF(power, f),
        "mnf": peer.getMNF(power, f),
        "pkf": peer.getPeakFrequency(power, f),
        "ttp": peer.getTTP(power),
        "vcf": peer.getVCF(*(peer.getSM(f, power, order) for order in range(3))),  # getSM mixes these two up.
    }


def as_peer(folder):
    from PyEMD import EMD

    data = np.load(folder / "input.npz")
    x, rate = data["x"], float(data["rate"])
    found = {peer.__name__: [peer(x[a:b], rate) for a, b in data["spans"]] for peer in (libemg, pysiology)}
    start = time.process_time()
    modes = EMD(MAX_ITERATION=50).emd(x := x[: round(EMD_SECONDS * rate)], max_imf=10)
    found["emd"] = {"seconds": time.process_time() - start, "first": {"its own rule": modes[0].tolist()}}
    found["emd"]["first"] |= {f"FIXE={n}": EMD(FIXE=n).emd(x, max_imf=1)[0].tolist() for n in (1, 2, 3)}
    (folder / "output.json").write_text(json.dumps(found, default=float))


def like_libemg(x, rate):
    """Ours, with LibEMG's conventions: every bin, one epoch, and its scale of power."""
    from emgrt import analysis

    size = 1 << (len(x) - 1).bit_length()
    features = vars(analysis.spectral_features(*analysis.psd(x, rate, window=None)))
    scale = size / len(x) / 2  # It divides by the unpadded length, and does not double the one side.
    scaled = {"mnp": features["mnp"] * scale, "sm2": features["sm2"] * scale}
    return vars(analysis.statistics(x, rate, epoch=len(x) / rate)) | features | scaled


def like_pysiology(x, rate):
    """Ours, with pysiology's conventions: Welch's method on 256 samples, every bin, and its scale of power."""
    from emgrt import analysis

    features = vars(analysis.spectral_features(*analysis.psd(x, rate, window=256 / rate)))
    # It reports the bin after the median, and a Hann window's noise bandwidth is 1.5 bins.
    return (
        vars(analysis.statistics(x, rate))
        | features
        | {"mdf": features["mdf"] + rate / 256, "ttp": features["ttp"] * 1.5}
    )


def difference(ours, theirs, name):
    errors = [100 * abs(a[name] / b[name] - 1) for a, b in zip(ours, theirs, strict=True)]
    return f"{np.median(errors):9.2g} {max(errors):9.2g}"


def main():
    import emgrt
    from emgrt.analysis import band_pass
    from emgrt.analysis.methods.denoising import modes

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python")
    parser.add_argument("recording")
    options = parser.parse_args()
    command = [sys.executable, "-m", "emgrt", "analyze", options.recording, "--json"]
    printed = json.loads(subprocess.check_output(command))["channels"][0]["activations"]
    recording = emgrt.read(options.recording)
    rate, x = recording.rate, band_pass(recording.signal[:, 0], recording.rate)
    spans = [(round(each["onset"] * rate), round(each["offset"] * rate)) for each in printed]
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "input.npz"), x=x, rate=rate, spans=spans)
        subprocess.run([options.python, "-I", __file__, "--as-peer", folder], check=True)
        found = json.loads(Path(folder, "output.json").read_text())
    print(f"Differences in % over {len(spans)} activations: median and largest as printed, then with the peer's rules")
    for peer, like in (("libemg", like_libemg), ("pysiology", like_pysiology)):
        alike = [like(x[a:b], rate) for a, b in spans]
        for name in found[peer][0]:
            print(f"{peer:10}{name:9}", difference(printed, found[peer], name), difference(alike, found[peer], name))
    start = time.process_time()
    first = list(modes(x[: round(EMD_SECONDS * rate)]))[0]  # noqa: RUF015
    times = found["emd"]["seconds"] / (time.process_time() - start)
    print(f"PyEMD takes {times:.0f} times as long.")
    for rule, theirs in found["emd"]["first"].items():
        print(f"Sifting by {rule}, its first mode correlates with ours by {np.corrcoef(first, theirs)[0, 1]:.4f}.")


if __name__ == "__main__":
    as_peer(Path(sys.argv[2])) if sys.argv[1:2] == ["--as-peer"] else main()
