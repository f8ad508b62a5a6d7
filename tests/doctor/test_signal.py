import numpy as np
import pytest

from emgrt.config.schema import Config
from emgrt.daemon.plan import Plan
from emgrt.doctor.capture import Capture
from emgrt.doctor.signal import judge_channels, judge_contraction, judge_timing, measure

TIME = np.arange(6000) / 2000
NOISE = np.random.default_rng(0).normal(0, 0.005, len(TIME))
BURST = NOISE * np.where(abs(TIME - 1.5) < 0.4, 30, 1)


def plan(kind="ecg2", **settings):
    return Plan.make(Config().changed({"source": {"kind": kind, "path": "unused"} | settings}))


def taken(values, rate=2000, lead_off=False):
    return Capture(values[:, None], rate, int(np.isnan(values).sum()), [lead_off])


def problems(findings):
    return {finding.check: finding.result for finding in findings if finding.result != "ok"}


@pytest.mark.parametrize("hertz", [50, 60, 150])
def test_hum_and_resting_noise_are_told_apart_despite_offset_loss_and_a_contraction(hertz):
    values = 80 + BURST + 0.1 * np.sin(2 * np.pi * hertz * TIME + 1)
    values[1000:1100] = np.nan
    levels = measure(values, 2000)
    assert (levels.hum, levels.noise, levels.peak) == pytest.approx((0.1 / 2**0.5, 0.005, 0.15), rel=0.15)


@pytest.mark.parametrize(
    ("capture", "expected"),
    [
        (taken(BURST), {}),
        (taken(NOISE * 0), {"signal": "fail"}),
        (taken(NOISE * np.nan), {"signal": "fail"}),
        (taken(NOISE * 0 + 200, lead_off=True), {"lead_off": "fail", "signal": "fail"}),
        (taken(NOISE, lead_off=True), {"lead_off": "fail"}),
        (taken(NOISE * 10), {"noise": "warn"}),
        (taken(NOISE + 0.2 * np.sin(2 * np.pi * 60 * TIME)), {"hum": "warn"}),
    ],
)
def test_channels(capture, expected):
    assert problems(judge_channels(capture, plan())) == expected


def test_timing():
    assert problems(judge_timing(taken(NOISE, 2035), plan())) == {}
    assert problems(judge_timing(taken(np.where(TIME < 0.1, np.nan, NOISE)), plan())) == {"loss": "warn"}
    assert problems(judge_timing(taken(NOISE, 1800), plan())) == {"rate": "fail"}
    clash = next(judge_timing(taken(NOISE, 500), plan("serial", rate=1000)))
    assert "sends 500 samples/s, but source.rate is 1000" in clash.detail


@pytest.mark.parametrize(("effort", "result"), [(BURST, "ok"), (3 * NOISE, "warn"), (NOISE, "fail")])
def test_contraction(effort, result):
    assert [finding.result for finding in judge_contraction(taken(NOISE), taken(effort), plan())] == [result]
