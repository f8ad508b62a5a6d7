"""Each fault of a signal, through a real daemon."""

import numpy as np
import pytest

from emgrt.simulation.motor_units import simulate
from tests.lab import of, shared, until

TIME = np.arange(30_000) / 1000
DURING = (TIME >= 8) & (TIME < 18)


def spoiled(code):
    take = np.random.default_rng(0).standard_normal((len(TIME), 2))
    beat = (TIME % 0.8 - 0.4) / 0.01
    take[DURING, 1] = {
        "flat": 0 * TIME,
        "lost": np.nan * TIME,
        "hum": take[:, 1] + 30 * np.sin(2 * np.pi * 50 * TIME),
        "heartbeat": take[:, 1] + 40 * np.exp(-(beat**2)),
    }[code][DURING]
    return take


@pytest.mark.parametrize(("code", "valid"), [("flat", False), ("lost", False), ("hum", True), ("heartbeat", True)])
def test_a_fault_begins_says_what_to_do_and_ends(lab, code, valid):
    seen = lab.replay(spoiled(code))
    begun, ended = of("fault", seen)
    assert [(m.code, m.channel, m.cleared) for m in (begun, ended)] == [(code, 1, False), (code, 1, True)]
    assert 8000 <= begun.sample < 14_000 < 18_000 <= ended.sample
    assert begun.message.startswith("m1 ")
    assert next(m for m in of("level", seen) if m.sample > 15_000).valid == [True, valid]
    status = next(m for m in of("status", seen) if m.faults)
    assert (status.quality, status.faults[0]["message"]) == (["good", code], begun.message)
    assert of("level", seen)[-1].valid == [True, True]


def test_ordinary_contractions_give_no_fault(lab):
    assert of("fault", lab.replay(simulate(1000, 8, 40).signal)) == []


def test_strong_contractions_at_a_low_rate_are_not_taken_for_hum(lab):
    time = np.arange(5000) / 250
    take = np.random.default_rng(0).standard_normal((len(time), 8)) * np.where(time % 3.3 > 2, 300, 1)[:, None]
    assert of("fault", lab.replay(take, rate=250)) == []


def test_noise_is_judged_against_the_calibration(lab):
    messages = lab.subscribe("fault", "status")
    lab.daemon("sim", "source.speed=10")
    until(messages, "status")
    muscles = {"ch1": {"rest": 0.004, "mvc": 0.3}, "ch2": {"rest": 0.001, "mvc": 0.3}}  # The simulator rests at 0.004.
    lab.change("calibration", values={"muscles": muscles})
    assert until(messages, "status", faults=bool)[-1].quality == ["good", "noise"]


def test_brief_clipping_warns_and_heavy_clipping_closes_the_activation(lab):
    take = np.random.default_rng(0).normal(0, 0.004, 6000)
    take[2000:5000] *= 50
    take[2500] = 2
    take[4000:4300] *= 20
    _, port = lab.emulator("bioplux", "--play", lab.table(take, ["emg (mV)"]), "--rate", 1000)
    messages = lab.subscribe("activation", "fault", "level")
    lab.daemon(f"bioplux:{port}")
    seen = until(messages, "activation", kind="offset")
    assert (seen[-1].reason, 4000 < seen[-1].decided < 4100) == ("fault", True)
    assert [(m.code, m.cleared) for m in of("fault", seen)][:2] == [("clipping", False), ("clipping", True)]
    assert all(m.valid == [True] for m in of("level", seen))
    assert until(messages, "level")[-1].valid == [False]


@pytest.mark.parametrize(("folder", "least", "most"), [("heart", 14, 15), ("clean", 0, 0), ("motion", 0, 0)])
def test_a_real_heartbeat_is_recognised(lab, folder, least, most):
    take = np.column_stack([np.load(path)["signal"] for path in sorted(shared(f"data/onsets/{folder}").glob("*.npz"))])
    assert least <= len({m.channel for m in of("fault", lab.replay(take)) if m.code == "heartbeat"}) <= most


def test_an_activation_that_never_ends_is_reported_as_noise(lab):
    take = np.random.default_rng(0).standard_normal(125_000)
    take[8000:110_000] *= 6
    begun, ended = of("fault", lab.replay(take))
    assert (begun.code, begun.cleared, ended.cleared) == ("noise", False, True)
    assert "does not come to rest" in begun.message
    assert 97_000 < begun.sample < 100_000 < 110_000 < ended.sample


@pytest.mark.parametrize(("code", "seconds", "size", "back"), [("contact", 1.2, 0.03, 1.9), ("noise", 0, 1, 2.2)])
def test_a_channel_is_invalid_until_its_changed_rest_is_learned(lab, code, seconds, size, back):
    gain = np.select([TIME < 8, 8 + seconds > TIME], [1, size], back)
    seen = lab.replay(np.random.default_rng(0).standard_normal(len(TIME)) * gain)
    assert {m.code for m in of("fault", seen)} == {code}
    assert [m.reason for m in of("activation", seen) if m.kind == "offset"] == ["fault"] * (code == "noise")
    invalid = [m.sample / 1000 for m in of("level", seen) if m.valid == [False]]
    assert (invalid[0], invalid[-1]) == pytest.approx((8.1, 10.1) if code == "contact" else (18, 18.7), abs=0.1)


def test_repeated_readings_are_reported_but_a_coarse_converter_is_not(lab):
    noise = np.random.default_rng(0).standard_normal(9000)
    gain = np.where(TIME[:9000] % 3 > 2, 20, 0.5)
    seen = lab.replay(np.column_stack([np.repeat(5 * noise[::3], 3), (gain * noise).round()]))
    assert [(m.code, m.channel, m.cleared) for m in of("fault", seen)] == [("repeats", 0, False)]
