"""The example files of other programs give the results that are listed with them."""

import json

import numpy as np
import pytest

from emgrt import read
from emgrt.recordings import isolated
from tests.lab import shared
from tests.recordings.layouts import muscles

PAUSES = {"labchart_blocks.txt": 1600}  # It is listed without the pause between its blocks.


def test_each_example(monkeypatch):
    monkeypatch.setattr(isolated, "run", lambda load, path, _: load(path))  # A process for each would take long.
    listing = shared("data/layouts/expected.json")
    for name, expected in json.loads(listing.read_text()).items():
        recording, pause = read(listing.with_name(name), expected.get("rate_given")), PAUSES.get(name, 0)
        signal = recording.signal[:, np.logical_not(recording._aux)]
        assert recording.rate == pytest.approx(expected["rate"], rel=1e-9), name
        assert muscles(recording) == [(each, expected["unit"]) for each in expected["names"]], name
        assert signal[0] == pytest.approx(expected["first_values"]), name
        assert (len(signal), np.isnan(signal[:, 0]).sum()) == (expected["samples"] + pause, expected.get("lost", pause))
        markers = [{"sample": sample, "label": label} for sample, label in recording.markers if sample]
        assert markers == expected["markers"], name
