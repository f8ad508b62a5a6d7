import tracemalloc

import numpy as np
import pytest

from emgrt import Detector, Recording
from emgrt.core.settings import DetectSettings
from emgrt.recordings.contents import Contents, Track
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change
from emgrt.replay import activations, rest
from emgrt.simulation.motor_units import simulate
from tests import scenes

MINUTE = simulate(1000, 2, 60).signal


def minutes(count):
    tracks = [Track(name, 1000, count * len(MINUTE)) for name in "ab"]
    return Opened(Contents(tracks, lambda _: (MINUTE.copy() for _ in range(count))), dict(enumerate(tracks)), 1000)


def test_streaming_gives_the_detectors_own_onsets_in_order():
    detector = Detector(1000, 2)
    onsets = [(e.sample / 1000, e.channel) for e in detector.process(np.tile(MINUTE, (4, 1))) if e.kind == "onset"]
    assert [(a.onset, a.channel) for a in activations.detect(minutes(4), DetectSettings())] == sorted(onsets)


def test_memory_does_not_grow_with_length():
    peaks = []
    for count in (6, 120):
        tracemalloc.start()
        assert sum(1 for _ in activations.stream(minutes(count), [Change(0, "start")])) > 20 * count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("resting", ["auto", (3.5, 4.5)])
def test_rest_can_be_borrowed_despite_drift_and_hum(resting):
    busy, calm = scenes.start_during_contraction(1000, 1), scenes.plain(1000, 1)
    time = np.arange(12_000)[:, None] / 1000
    signal = np.column_stack([busy.signal, calm.signal])
    if resting != "auto":  # One stretch serves all channels, so the second has to rest in it too.
        signal[:, 1] = np.random.default_rng(0).standard_normal(12_000)
    source = Opened.of(Recording(signal + 100 * time + 10 * np.sin(314.3 * time), 1000, ["busy", "calm"], ["", ""]))
    assert rest.restless(source, 1) == ["busy"]
    found = activations.detect(source, DetectSettings(), rest.samples(source, resting, 1))
    edges = [(a.onset, a.offset) for a in found if a.name == "busy"]
    assert np.array(edges) == pytest.approx(np.array([(0, 3), *busy.bursts]), abs=0.05)
    assert len(found) - len(edges) == (len(calm.bursts) if resting == "auto" else 0)
