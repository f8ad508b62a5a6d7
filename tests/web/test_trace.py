import numpy as np
import pytest
from scipy import signal

from emgrt.web.live.trace import Tracer


def tracer():
    return Tracer(
        {"rate": 2000, "names": ["a", "b"], "quality": ["good", "aux"], "settings": {"detect": {"band": None}}}
    )


def test_columns_hold_the_extremes_of_the_band_passed_signal_however_it_is_cut():
    rng = np.random.default_rng(0)
    data = (500 + rng.standard_normal((4000, 2))).astype(np.float32)
    sections = signal.butter(2, (20, 450), "bandpass", fs=2000, output="sos")
    expected = np.column_stack((signal.sosfilt(sections, data[:, 0] - data[0, 0]), data[:, 1])).reshape(-1, 4, 2)
    lows, highs, tracing = np.full((1000, 2), np.inf), np.full((1000, 2), -np.inf), tracer()
    cuts = np.unique([0, *rng.integers(4000, size=300)])
    for start, block in zip(cuts, np.split(data, cuts[1:]), strict=True):
        first, columns = tracing.columns(int(start), block)
        rows = slice(first, first + len(columns))
        lows[rows], highs[rows] = np.minimum(lows[rows], columns[..., 0]), np.maximum(highs[rows], columns[..., 1])
    assert lows == pytest.approx(expected.min(axis=1), abs=1e-6)
    assert highs == pytest.approx(expected.max(axis=1), abs=1e-6)


def test_neither_a_lost_sample_nor_a_jump_draws_a_spike():
    tracing, block = tracer(), np.full((40, 2), 500, np.float32)
    block[8:16], block[21] = np.nan, np.inf
    columns = tracing.columns(0, block)[1][:, 0]
    assert np.isnan(columns).all(axis=1).nonzero()[0].tolist() == [2, 3]
    assert np.nanmax(abs(columns)) < 1e-6
    first, columns = tracing.columns(1000, np.full((40, 2), -300, np.float32))
    assert (first, abs(columns[:, 0]).max() < 1e-6) == (250, True)


def test_a_channel_that_begins_with_a_loss_draws_no_spike():
    tracing, signal = tracer(), np.full((60, 2), 500, np.float32)
    signal[:28, 0] = np.nan
    columns = np.concatenate([tracing.columns(start, signal[start : start + 20])[1][:, 0] for start in (0, 20, 40)])
    assert np.isnan(columns[:7]).all()
    assert abs(columns[7:]).max() < 1e-6
