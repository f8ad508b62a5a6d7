import json

import numpy as np
import pytest

from emgrt.daemon.ring import Ring
from emgrt.wire.messages import to_json


def fetch_all(ring, channels):
    samples, events, sample = {}, [], 0
    while (reply := ring.fetch(sample, None))["count"]:
        assert len(to_json(reply)) < 1_000_000
        samples |= dict(enumerate(np.frombuffer(reply["data"], "<f4")[::channels].tolist(), reply["sample"]))
        events += json.loads(to_json(reply["events"]))
        sample = reply["sample"] + reply["count"]
    return samples, events


@pytest.mark.parametrize("seed", range(5))
def test_it_returns_the_last_60_seconds_with_their_numbers(seed):
    rng, ring, written, sample = np.random.default_rng(seed), Ring(100, 64), [], 0
    for _ in range(rng.choice([50, 3000])):
        if rng.random() < 0.02:
            ring.jump_to(sample := sample + int(rng.integers(1, 5000)))
        else:
            numbers = np.arange(sample, sample := sample + int(rng.integers(1, 10)))
            ring.write(np.tile(numbers[:, None], 64).astype(np.float32))
            written += numbers.tolist()
            assert np.frombuffer(ring.latest(len(numbers)), "<f4")[::64].tolist() == numbers.tolist()
    assert fetch_all(ring, 64)[0] == {number: number for number in written[-6000:]}


def test_many_events_are_spread_over_replies_and_none_is_lost():
    ring = Ring(1000, 1)
    ring.write(np.zeros((1000, 1), np.float32))
    for number in range(3000):
        ring.remember(number // 7, "marker", to_json({"seq": number, "label": "x" * 900}))
    assert [event["seq"] for event in fetch_all(ring, 1)[1]] == list(range(3000))
