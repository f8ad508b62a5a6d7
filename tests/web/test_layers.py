import numpy as np

from emgrt.core.settings import DetectSettings
from emgrt.recordings.notes import Notes
from emgrt.web.takes import opening
from emgrt.web.takes.folder import Folder
from emgrt.web.takes.layers import Layers
from tests.web.rig import save_take


def test_every_zoom_gives_the_true_extremes_of_its_columns(tmp_path):
    rng = np.random.default_rng(0)
    signal = rng.standard_cauchy((400_003, 3)).astype(np.float32)
    signal[70_000:75_000] = signal[rng.integers(len(signal), size=500), 1] = np.nan
    save_take(tmp_path / "take.h5", dict(zip("abc", signal.T, strict=True)))
    opening.build(Folder(tmp_path), "take.h5", Notes(), DetectSettings(), tmp_path / "layers")
    layers = Layers(tmp_path / "layers")
    zooms = [(0, len(signal), 3), (0, 10**9, 1000), (len(signal) - 1, len(signal), 500)]
    for _ in range(200):
        start = int(rng.integers(len(signal)))
        zooms.append((start, start + int(10 ** rng.uniform(0, 6)), int(10 ** rng.uniform(0, 3.3))))
    for start, end, width in zooms:
        first, step, columns = layers.extremes(start, end, width)
        end = min(end, len(signal))
        assert first <= start
        assert first + step * len(columns) >= end
        assert min(width, end - start) <= len(columns) <= 2 * width + 2
        part = signal[first : first + step * len(columns)]
        starts = np.arange(0, len(part), step)
        np.testing.assert_array_equal(
            columns, np.stack((np.fmin.reduceat(part, starts), np.fmax.reduceat(part, starts)), -1)
        )
