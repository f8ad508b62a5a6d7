"""The trigger on a clock that the test turns."""

import random

import pytest

from emgrt.config.schema import Config
from emgrt.errors import ConfigError
from emgrt.trigger.outputs import Output
from emgrt.trigger.pulser import Pulser
from emgrt.trigger.rules import RuleState
from emgrt.trigger.watch import Watch
from emgrt.wire.daemon_clock import DaemonClock
from firmware_bridge.device import DeviceError
from tests.drive.bench_top import BenchTop


class Box(Output):
    def __init__(self, bench):
        super().__init__()
        self.bench = bench

    def set(self, code):
        if self.bench.is_unplugged:
            raise DeviceError("unplugged")
        self.bench.codes.append((round(self.bench.now - 100, 3), code))


class Bench(BenchTop):
    """The driver's bench makes the daemon's messages."""

    def __init__(self, allow_replay=False, limits=(), **rule):
        self.now, self.sample, self.session, self.codes, self.is_unplugged = 100.0, 0, "one", [], False
        config = Config().changed({"trigger": {"rules": {"pulse": {"to": "serial:x"} | rule}, **dict(limits)}})
        rules = [RuleState(name, each, random.Random(0)) for name, each in config.trigger.all_rules().items()]
        self.watch = Watch(rules, DaemonClock(True), 0.1, allow_replay)
        self.pulser = Pulser(config.trigger, self.watch, lambda _: Box(self), lambda cause: None, lambda: self.now)
        self.pulser.open()
        self.deliver(self.status())

    def wait(self, seconds, is_frozen=False):
        end = self.now + seconds
        while not is_frozen and self.pulser.due < end:
            self.now = max(self.now, self.pulser.due)
            self.pulser.step()
        self.now = end

    def deliver(self, *frames):
        for frame in frames:
            self.watch.receive(frame, self.now)
        self.pulser.step()

    def contract(self, seconds=0.2, then=0.2, **fields):
        self.deliver(self.activation("onset", **fields))
        self.play(seconds, 0.5)
        self.deliver(self.activation("offset"))
        self.play(then)

    def ask(self, **fields):
        self.deliver(self.frame("marker", **{"label": "go", "origin": "request", "fields": {"trial": 7}} | fields))

    @property
    def pulses(self):
        return [time for time, code in self.codes if code]

    @property
    def outcomes(self):
        return [(each.event, each.fields) for each in self.pulser.happenings]


def test_an_onset_gives_the_code_and_then_zero_and_one_a_second():
    bench = Bench(on="onset")
    bench.play(0.1)
    for _ in range(4):
        bench.contract()
    assert bench.codes == [(0.1, 1), (0.11, 0), (1.3, 1), (1.31, 0)]


def test_an_offset_counts_only_after_a_whole_contraction_that_relaxed():
    bench = Bench(on="offset", refractory=0.1, code=9)
    bench.play(0.1, 0.5)
    bench.deliver(bench.activation("offset"), bench.activation("onset"), bench.activation("offset", reason="reset"))
    bench.contract()
    assert bench.codes == [(0.3, 9), (0.31, 0)]


def test_an_onset_that_may_be_hum_waits_until_it_is_confirmed():
    bench = Bench(on="onset")
    bench.play(0.1)
    bench.deliver(bench.activation("onset", provisional=True))
    bench.play(0.1, 0.5, provisional=[True, False])
    bench.play(0.1, 0.5, provisional=[False, False])
    assert bench.pulses == [0.21]


def test_delay_jitter_and_count():
    bench = Bench(on="onset", delay=0.1, jitter=0.2, refractory=0.5, count=20)
    bench.play(0.1)
    for _ in range(22):
        bench.contract(0.5, 0.5)
    delays = [time - 0.1 - number for number, time in enumerate(bench.pulses)]
    assert (len(delays), bench.pulser.is_done) == (20, True)
    assert 0.1 <= min(delays) < 0.16 < 0.24 < max(delays) <= 0.3


def test_quiet_needs_every_named_muscle_at_rest_through_its_delay():
    bench = Bench(on="quiet", hold=0.3, delay=0.2)
    bench.play(0.4)
    bench.play(0.1, 0, 0.5)
    bench.play(0.6)
    assert bench.pulses == [1.01]
    bench = Bench(on="quiet", hold=0.3, channels=["flexor"])
    bench.play(1.5, 0, 0.5)
    assert bench.pulses == [0.31, 1.31]


def test_a_band_needs_a_contraction_within_it_and_a_calibration():
    bench = Bench(on="band", band=[0.2, 0.3], channels=["flexor"])
    for seconds, effort, fields in [
        (1, 0.25, {"active": [False] * 2}),
        (0.4, 0.25, {}),
        (0.1, 0.31, {}),
        (0.6, 0.25, {}),
    ]:
        bench.play(seconds, effort, **fields)
    assert bench.pulses == [2.01]
    bench.play(2, 0.25, effort=[None, None])
    assert (len(bench.pulses), *bench.watch.causes.values()) == (
        1,
        "A band needs the maximal effort of flexor. Run: emgrt calibrate",
    )


def test_a_gate_grants_a_request_once_the_rule_is_met_or_refuses_it():
    bench = Bench(on="quiet", when="go", wait=1, refractory=0.1)
    bench.play(1)
    bench.ask(origin="trigger")
    bench.ask()
    bench.play(0.2, 0.5)
    bench.ask()
    bench.play(0.8)
    bench.play(0.1, 0.5)
    bench.ask()
    bench.play(1.1, 0.5)
    bench.play(1)
    bench.ask(mono=bench.now - 0.5)
    assert bench.pulses == [1.0, 1.71]
    assert bench.outcomes == [(event, {"trial": 7}) for event in ("pulse", "pulse", "refused", "refused")]


def test_a_refusal_names_the_refractory_time_if_that_was_its_cause():
    bench = Bench(on="quiet", when="go", wait=1, refractory=4)
    for _ in range(2):
        bench.play(1)
        bench.ask()
    bench.play(1.1)
    assert "refractory" in bench.pulser.happenings[-1].reason


def test_a_rule_on_the_command_line_replaces_those_of_the_configuration():
    config = Config().changed({"trigger": {"rules": {"tms": {"on": "quiet", "to": "serial:x"}}}})
    assert list(config.changed({"trigger": {"rules": {"pulse": {"on": "onset", "to": "print"}}}}).trigger.rules) == [
        "pulse"
    ]


DOUBTS = {
    "stale": lambda b: (b.wait(0.15), b.play(0.01)),
    "frozen": lambda b: (b.wait(0.5, is_frozen=True), b.deliver(b.activation("onset", mono=b.now - 0.4))),
    "invalid": lambda b: b.play(0.01, valid=[True, False]),
    "replay": lambda b: b.play(0.01, live=False),
    "held": lambda b: b.play(0.01, state="calibrating"),
    "malformed": lambda b: b.deliver(b"level {"),
    "short": lambda b: b.deliver(b.level(valid=[True], sample=b.sample + 5)),
    "restart": lambda b: b.deliver(b.status(session="two")),
    "person": lambda b: b.deliver(b.status(person="P02")),
    "stop": lambda b: b.pulser.stop("stop"),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_any_doubt_cancels_a_pulse_that_waits_and_none_is_made_up_for(doubt):
    bench = Bench(on="onset", delay=0.3)
    bench.play(0.1)
    bench.deliver(bench.activation("onset"))
    DOUBTS[doubt](bench)
    bench.play(1)
    assert bench.pulses == []


@pytest.mark.parametrize(
    ("to", "allow_replay", "count"), [("serial:x", False, 0), ("serial:x", True, 1), ("print", False, 1)]
)
def test_a_replay_fires_only_a_dry_run_unless_it_is_allowed(to, allow_replay, count):
    bench = Bench(allow_replay, on="quiet", to=to)
    bench.play(1, live=False)
    assert len(bench.pulses) == count


def test_no_rule_passes_the_outputs_own_limit():
    bench = Bench(limits={"max_rate": 2}, on="quiet", hold=0.01, refractory=0.05)
    bench.play(2)
    assert len(bench.pulses) == 4


def test_an_onset_that_the_outputs_limit_drops_is_told():
    bench = Bench(limits={"max_rate": 1}, on="onset", refractory=0.1)
    bench.play(0.1)
    bench.contract()
    bench.contract()
    assert [event for event, _ in bench.outcomes] == ["pulse", "refused"]


def test_a_stop_ends_a_pulse_and_an_output_that_fails_latches_until_it_is_armed():
    bench = Bench(on="quiet", width=0.5)
    bench.play(0.6)
    bench.pulser.stop("stop")
    bench.play(2)
    assert bench.codes == [(0.51, 1), (0.6, 0)]
    bench.pulser.arm()
    bench.is_unplugged = True
    bench.play(1)
    bench.is_unplugged = False
    bench.play(2)
    assert (bench.watch.latch, bench.pulser.is_low, bench.outcomes) == ("unplugged", False, [("pulse", {})])


@pytest.mark.parametrize(
    "rule",
    [
        {"on": "band"},
        {"hold": 1},
        {"wait": 1},
        {"to": "lpt:1"},
        {"to": "gpio:x"},
        {"baud": 1200},
        {"refractory": 0},
        {"dealy": 1},
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(rule):
    with pytest.raises(ConfigError, match="pulse"):
        Bench(**{"on": "onset"} | rule)
