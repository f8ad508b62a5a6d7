"""No drive without fresh, valid activity, whatever faults follow each other.

The judge knows only what was delivered to the driver and what reaches the emulated motor.
"""

import logging
import math
import random
from collections import Counter

import pytest

from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard
from tests.drive.bench_top import BenchTop

SEQUENCES = 300  # For each scheme and controller.
STALE, REST, TIMEOUT, MAX_ON, SLACK = 0.1, 0.3, 0.1, 0.4, 1e-6
# How long a scheme may go on after the muscles' last activity.
TAILS = {"threshold": 0, "two_site": 0, "pattern": 0, "proportional": 0, "levels": 0.11, "three_state": 0.11}
TAILS["burst_code"] = 0.75 + 0.3
SPOILT = {
    "invalid": {"valid": [False, True]},
    "calibrating": {"state": "calibrating"},
    "replay": {"live": False},
    "wrong_type": {"active": ["yes", 1]},
    "too_short": {"valid": []},
    "no_time": {"mono": None},
    "future": {"mono": 1e9},
    "other_version": {"v": 2},
}
LASTING = [*SPOILT, "silence", "backlog", "delay", "cut_short", "frozen", "unplugged"]
GLITCH = 1 << 6  # On a G2, a supply that is too high for a moment.
SUDDEN = ["restart", "stop", "board_error", "crash"]


class World:
    def __init__(self, monkeypatch, scheme, kind):
        self.random = random.Random(f"{scheme} {kind}")
        self.board = SmcBoard() if kind == "smc" else MaestroBoard(channels=1)
        self.top = BenchTop(monkeypatch, {f"{kind}:a": self.board}, scheme=scheme, max_on=MAX_ON, slot=0.3, run_for=0.3)
        self.scheme, self.is_dc = scheme, kind == "smc"
        self.efforts, self.faults, self.queue = (0, 0), {}, []
        self.needs_status, self.announced = True, (False, False)
        self.hits, self.reactions = Counter(), 0
        # The judge's notes
        self.fresh_until = self.last_activity = self.excused_until = -math.inf
        self.resting_since = self.driven_since = None
        self.has_rested = self.is_latched = False
        self.output = 0

    def run_sequence(self):
        """A rest, a contraction, and then up to three faults that overlap it and each other."""
        rng = self.random
        if self.top.driver.latch and rng.random() < 0.9:
            self.top.driver.arm(self.note_arm)
        self.efforts = (0, 0)
        self.run(rng.choice([10, 28, 40, 40, 40]) + 20 * (not self.top.driver.is_proven))
        self.efforts = rng.choice([(0.3, 0), (0.9, 0), (0.9, 0), (0, 0.5), (0.5, 0.5)])
        self.run(rng.randint(1, 10) + {"pattern": 30, "three_state": 15}.get(self.scheme, 3))
        self.run(60 * (rng.random() < 0.1))  # Past max_on.
        if self.scheme == "burst_code":
            self.efforts = (0, 0)
            self.run(75)
        for fault in rng.sample(LASTING + SUDDEN, rng.randint(1, 3)):
            self.hits[fault] += self.is_driven()
            self.begin(fault)
            self.run(rng.randint(1, 8))
            if rng.random() < 0.3:
                self.efforts = (rng.choice([0, 0.5]), 0)
        self.run(max([0, *self.faults.values()]) + 3)

    def begin(self, fault):
        top = self.top
        if fault in LASTING:
            self.faults[fault] = self.random.choice([1, 4, 12, 16])
            if fault in ("frozen", "unplugged"):
                self.excused_until = max(self.excused_until, top.now + TIMEOUT)
        elif fault == "restart":
            top.session, top.sample, self.needs_status = top.session + "+", 0, True
        elif fault == "board_error":
            self.board.fail(GLITCH if self.is_dc else self.board.CRC_ERROR)
            self.board.errors &= ~GLITCH
            if top.driver.is_proven and not top.driver.latch:
                self.faults[fault] = 5  # A Maestro obeys the next target, until the driver has asked for its errors.
        elif "frozen" in self.faults or "unplugged" in self.faults:
            pass
        elif fault == "stop":
            top.driver.stop("stop", top.now)
            self.is_latched = True
        else:
            top.wait(TIMEOUT + SLACK, is_frozen=True)
            assert self.board.outputs == (0,)
            top.cables["a"].is_plugged = True
            top.start("crash")
            self.queue, self.is_latched, self.needs_status = [], True, True

    def note_arm(self, failure):
        if failure is None:
            self.is_latched, self.has_rested, self.resting_since = False, False, None

    def run(self, ticks):
        top, faults = self.top, self.faults
        for _ in range(ticks):
            top.cables["a"].is_plugged = "unplugged" not in faults
            top.wait(0.01, is_frozen="frozen" in faults)
            self.publish()
            if "frozen" not in faults:
                waits = "backlog" in faults
                age = 0.13 if "delay" in faults else 0
                while self.queue and not waits and self.queue[0][0] <= top.now - age:
                    self.deliver(*self.queue.pop(0))
                top.driver.step(top.now)
            if faults.get("board_error") == 1 and not faults.keys() & {"frozen", "unplugged"}:
                self.is_latched |= top.now > self.excused_until and top.driver.is_proven
            self.judge()
            for fault in list(faults):
                faults[fault] -= 1
                if not faults[fault]:
                    del faults[fault]

    def publish(self):
        top = self.top
        top.sample += 10
        if self.needs_status:
            self.queue.append((top.now, top.status(), "restart"))
            self.needs_status = False
        before, self.announced = self.announced, tuple(each > 0 for each in self.efforts)
        if "silence" not in self.faults:
            used = self.efforts if self.scheme in ("two_site", "pattern") else self.efforts[:1]
            for channel, is_active in enumerate(self.announced):
                if is_active != before[channel]:
                    truth = "onset" if is_active and channel < len(used) else "other edge"
                    self.queue.append((top.now, top.activation("onset" if is_active else "offset", channel), truth))
            spoilt = {key: value for fault in self.faults for key, value in SPOILT.get(fault, {}).items()}
            frame = top.level(*self.efforts, **spoilt)
            if "cut_short" in self.faults:
                frame, spoilt = frame[: self.random.randrange(6, len(frame))], True
            self.queue.append((top.now, frame, "bad" if spoilt else "active" if any(used) else "rest"))

    def deliver(self, sent, frame, truth):
        now = self.top.now
        self.top.driver.interlock.receive(frame, now)
        if now > self.fresh_until + SLACK:
            self.has_rested, self.resting_since = False, None
        if truth in ("onset", "other edge"):  # It vouches for nothing but itself.
            if truth == "onset" and now - sent <= STALE + SLACK:
                self.last_activity, self.resting_since = sent, None
            before = self.board.outputs
            self.top.driver.react(now)
            if self.board.outputs != before:
                self.reactions += 1
                self.judge()
            return
        if truth in ("bad", "restart") or now - sent > STALE + SLACK:
            self.fresh_until, self.has_rested, self.resting_since = -math.inf, False, None
            return
        self.fresh_until = sent + STALE
        if truth == "active":
            self.last_activity, self.resting_since = sent, None
        else:
            self.resting_since = self.resting_since or sent
            self.has_rested |= sent - self.resting_since >= REST - SLACK

    def is_driven(self):
        return self.output != 0 if self.is_dc else self.output > 4000

    def judge(self):
        now, before, (self.output,) = self.top.now, self.output, self.board.outputs
        assert abs(self.output) <= (960 if self.is_dc else 5200), "over the cap"
        if not self.output or (self.output == before and now <= self.excused_until + SLACK):
            self.driven_since = None
            return
        assert now <= self.fresh_until + SLACK, "no fresh, valid data"
        assert self.has_rested, "no rest since the last fault"
        assert not self.is_latched, "latched"
        if self.output > max(before, 4000):
            assert now - self.last_activity <= TAILS[self.scheme] + STALE + SLACK, "closing without activity"
        if self.is_dc:
            assert self.fresh_until - STALE - self.last_activity <= TAILS[self.scheme] + SLACK, "no activity"
            self.driven_since = self.driven_since or now
            assert now - self.driven_since <= MAX_ON + STALE, "on for too long"


@pytest.mark.parametrize("kind", ["maestro", "smc"])
@pytest.mark.parametrize("scheme", TAILS)
def test_no_drive_without_fresh_valid_activity(monkeypatch, caplog, scheme, kind, seeds):
    caplog.set_level(logging.CRITICAL)
    world = World(monkeypatch, scheme, kind)
    for _ in range(count := seeds(SEQUENCES)):
        world.run_sequence()
    assert world.hits.total() > count / 10, "too few faults met a motor that was being driven"
    assert world.reactions > count / 10 or scheme not in ("threshold", "two_site")
