import time

import numpy as np
import pytest
from scipy import signal

from emgrt import Client
from emgrt.core.edges import Edges
from emgrt.errors import ConfigError
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker, Recording
from emgrt.wire.requests import RequestError
from tests.lab import of, until
from tests.web.rig import bursts, ecg

NOISE = np.random.default_rng(0).normal(0, 0.005, 4000)


def edges(values, block, **options):
    finder = Edges(**options)
    return [edge for first in range(0, len(values), block) for edge in finder.process(first, values[first:][:block])]


def test_a_late_marker_lands_on_its_own_sample_by_any_clock_and_keeps_its_fields(lab):
    """The daemon's monotonic clock is an hour ahead, as another machine's would be."""
    messages = lab.subscribe("level", "marker")
    lab.daemon_booted_earlier(3600)
    level = until(messages, "level", sample=lambda sample: sample > 1000)[-1]
    then = level.mono - 3600 - 0.5
    with Client(lab.endpoint, clock=lambda: time.monotonic() - 77) as client:
        client.mark("own clock", then - 77, trial=np.int64(3), label_=["é"], sample=None)
        client.mark("wall clock", then + time.time() - time.monotonic())
        client.mark("before the stream", then - 999)
        assert client.status()["names"] == ["ch1", "ch2"]
        for wrong in [("",), ("x", float("nan"))]:
            with pytest.raises(ConfigError):
                client.mark(*wrong)
        trip = min(answered - asked for asked, _, answered in client._readings)
    assert client.close() == 1
    markers = of("marker", until(messages, "marker", label="wall clock"))
    # The two clocks can be told apart only to within half a round trip.
    assert [each.sample for each in markers] == pytest.approx([level.sample - 500] * 2, abs=1.5 + 500 * trip)
    assert markers[0].fields == {"trial": 3, "label_": ["é"], "sample": None}
    assert lab.ask("mark", label="raw", trial=4, at="lab 2")["fields"] == {"trial": 4, "at": "lab 2"}
    with pytest.raises(RequestError, match="future"):
        lab.ask("mark", label="raw", at=level.mono + 999)


def test_a_file_publishes_its_markers_and_an_aux_channel_its_edges(lab):
    line = NOISE + 5 * np.isin(np.arange(4000), [1200, *range(2519, 2600)])
    markers = [Marker(700, "cue", {"trial": 1}), Marker(1200, "rising", {"input": "ttl"})]
    take = Recording(
        np.column_stack([NOISE, line]), 1000, ["a", "ttl"], ["mV", "V"], markers=markers, _aux=[False, True]
    )
    export(take, lab.folder / "take.mcap")
    messages = lab.subscribe("marker", "status")
    lab.daemon(f"file:{lab.folder / 'take.mcap'}", "source.speed=0", "source.wait_for=1")
    found = [(m.sample, m.label, m.origin, m.fields) for m in of("marker", until(messages, "status", state="stopped"))]
    line_edges = [(1200, "rising"), (1201, "falling"), (2519, "rising"), (2600, "falling")]
    assert found == [(700, "cue", "file", {"trial": 1}), *((*edge, "ttl", {"input": "ttl"}) for edge in line_edges)]


@pytest.mark.parametrize("block", [1, 7, 20, 4000])
def test_steps_are_found_in_any_blocks_through_an_amplifiers_filter(block):
    square = 3.0 * (np.arange(4000) % 1000 >= 500) - 1
    filtered = signal.sosfilt(signal.butter(4, 350, fs=1000, output="sos"), square + 1) + NOISE
    for values, lag in ((square, 0), (filtered, 1)):
        found = edges(values, block)
        assert [rises for _, rises in found] == [True, False] * 3 + [True]
        assert [at for at, _ in found] == pytest.approx(list(range(500, 4000, 500)), abs=lag)


@pytest.mark.parametrize(
    "values",
    [
        NOISE,
        ecg(np.arange(0.5, 4, 0.8), 4),
        np.round(512 + 3 * np.sin(np.arange(4000) / 300)),
        np.sin(np.arange(4000) / 9),
        np.zeros(4000),
        bursts(4, [1, 3]),
    ],
)
def test_force_a_heart_a_muscle_and_a_converters_last_bit_give_no_edge(values):
    assert edges(values, 20) == []


def test_a_slow_signal_crosses_a_threshold_once_despite_its_noise():
    slow = np.interp(np.arange(4000), [0, 2000, 4000], [0, 2, 0]) + NOISE
    (up, rises), (down, falls) = edges(slow, 20, threshold=1)
    assert (up, rises, down, falls) == (pytest.approx(1000, abs=15), True, pytest.approx(3100, abs=15), False)
