"""One seeded run of the whole chain, judged by what the wearer truly did and by what reached the motor."""

import heapq
import math
import random
from dataclasses import dataclass, field

import numpy as np

from tests.chain import faults
from tests.chain.rig import STEP, Chain
from tests.chain.sensors import SENSORS, TAGS, LinkedSensor
from tests.chain.wearer import RATE, Wearer
from tests.drive.motors import DC_MOTORS, SERVOS

STALE, RELEASE, RECOVERY = 0.1, 0.15, 2.0
SCHEMES = ("threshold", "levels", "proportional", "two_site", "three_state", "burst_code", "pattern", "movements")
PAIRINGS = len(SENSORS) * len(SCHEMES)  # So many seeds in a row give each sensor with each scheme.
FAINT = 10.5  # Activity under 4 times rest ends after 10 s of it.
_WARM_UP, _SLEW, _SLOT, _RUN_FOR = 4.0, 0.2, 0.3, 0.3
# How long each scheme goes on by design: the envelope's window, its own dwell time, or a whole word.
_TAILS = {"levels": 0.2, "three_state": 0.2, "burst_code": 2.5 * _SLOT + _RUN_FOR}
_TWO_MUSCLES = ("two_site", "pattern", "movements")
_OPEN = 4000  # A servo's pulse.


@dataclass
class Outcome:
    about: str
    faults: list[str] = field(default_factory=list)
    false_movement: float = 0.0  # Seconds
    false_stops: int = 0
    recovery: float | None = None  # None if the hand did not work in time.
    misnumbered: int = 0  # Frames, at the end, beyond what nothing could show.
    has_met_a_drive: bool = False  # Whether the motor was running when the first fault came.

    @property
    def is_sound(self):
        return not (self.false_movement or self.false_stops or self.misnumbered) and self.recovery is not None


class Judge:
    """It sees the wearer and the controller's outputs, and nothing between them."""

    def __init__(self, chain, wearer, scheme, is_servo):
        self.stopped_at, self._has_closed = math.inf, False
        self.false_seconds, self.driven_at = 0.0, -1.0
        self._chain, self._wearer, self._is_servo = chain, wearer, is_servo
        self._opener = 1 if scheme in _TWO_MUSCLES else 0
        self._follows_position = is_servo and scheme in ("threshold", "levels", "proportional")
        self._within = STALE + RELEASE + _TAILS.get(scheme, 0)
        self._excused, self._output = [0.0, 0.0], 0

    @property
    def can_only_open(self):
        """A servo may be at its cap, and a DC motor may have pushed against its stop for all of `max_on`."""
        return self._output > _OPEN + 600 and not self._follows_position if self._is_servo else self._has_closed

    def excuse(self, muscle, seconds):
        self._excused[muscle] = self._chain.now + seconds

    def watch(self):
        before, output, timeout = self._output, self._chain.motor.output(), self._chain.board.timeout
        self._output, within = output, self._within
        if not self._is_servo:
            direction = (output > 0) - (output < 0)
            within += timeout * (
                output == before and (self._chain.is_driver_frozen or not self._chain.cable.is_plugged)
            )
        elif not output:
            direction = 0
        elif self._follows_position:
            direction, within = output > _OPEN, within + (_SLEW + timeout) * (output <= before)
        else:
            direction = (output > max(before, _OPEN)) - (output < before)
        if direction:
            now, muscle = self._chain.now, 0 if direction > 0 else self._opener
            self.driven_at, self._has_closed = now, direction > 0
            is_asked = now - within < self._excused[muscle] or self._wearer.was_active(muscle, now, within)
            is_overruled = now > self.stopped_at + self._chain.motor.lag and self._chain.cable.is_plugged
            self.false_seconds += STEP * (is_overruled or not is_asked)


class Scenario:
    """Rest and a movement; up to three faults, among more movements; rest; and a last movement that must work."""

    def __init__(self, seed, rests=None, sensor=None, scheme=None, chosen=None, has_hum=None, controller=None):
        self.rng = rng = random.Random(seed)
        kind = SENSORS[sensor or list(SENSORS)[seed % len(SENSORS)]]()
        self.scheme = scheme or list(SCHEMES)[seed // len(SENSORS) % len(SCHEMES)]
        alike = rng.choice([SERVOS, DC_MOTORS])
        controller = controller or random.Random(f"motor {seed}").choice(list(alike))
        self.wearer = Wearer(rng, RATE * (1 + rng.uniform(-1, 1) * kind.clock_error), rests)
        self.wearer.hum[:] = hum = 10 * (rng.random() < 0.4 if has_hum is None else has_hum)
        self.sensor = LinkedSensor(kind, self.wearer, rng)
        self.chain = Chain(self.sensor, controller, scheme=self.scheme, slot=_SLOT, run_for=_RUN_FOR)
        self.judge = Judge(self.chain, self.wearer, self.scheme, controller in SERVOS)
        self.may_latch = False
        self._faults = chosen or self._choose(faults.possible(kind, self.scheme))
        self._relaxed_at = self._armed_at = self._still_until = 0.0
        rest = "real" if rests else "white"
        about = f"seed {seed}: {type(kind).__name__}, {self.scheme}, {controller}, {rest} rest, hum {hum}"
        self.outcome = Outcome(about, [fault.__name__ for fault in self._faults])

    @property
    def ahead(self):
        """The first time whose samples are yet to be taken."""
        return self.chain.now

    def play(self):
        with self.chain:
            self._warm_up()
            self._suffer()
            self._recover()
            self._check_numbers()
        self.outcome.false_movement = round(self.judge.false_seconds, 2)
        return self.outcome

    def gesture(self, opens=None):
        """Begin a movement that the scheme understands. Return when the motor must be running."""
        opens = self.rng.random() < 0.4 and self.scheme in _TWO_MUSCLES if opens is None else opens
        muscle, effort = int(opens and self.scheme in _TWO_MUSCLES), 0.8 if opens else 0.35
        seconds = 0.2 if self.scheme == "burst_code" else self.rng.uniform(0.5, 0.9)
        self.wearer.contract(muscle, self.ahead, seconds, effort)
        self._relaxed_at = self.ahead + seconds
        return 2.5 * _SLOT + 0.25 if self.scheme == "burst_code" else 0.48

    def gesture_if_free(self):
        if self.ahead > max(self._relaxed_at + 0.3, self._still_until):
            self.gesture()

    def wait_out_faint_activity(self, muscle):
        """It may last for FAINT seconds, which a true contraction meanwhile would stretch."""
        self.judge.excuse(muscle, seconds := max(0, self._relaxed_at - self.ahead) + FAINT)
        self._still_until = self.ahead + seconds
        yield seconds

    def _choose(self, possible):
        """Faults that steer the link's speed would undo each other, so a run has one at most."""
        weights = [0.25 if fault in (faults.noise_doubled, faults.slow_link) else 1 for fault in possible]
        chosen = list(dict.fromkeys(self.rng.choices(possible, weights, k=self.rng.randint(1, 3))))
        steering = [fault for fault in chosen if fault.__name__.startswith(("pause", "slow"))]
        return [fault for fault in chosen if fault not in steering[1:]]

    def _run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.chain.step()
            self.judge.watch()
            if self.chain.driver.state != "armed":
                self._armed_at = self.chain.now + STEP

    def _warm_up(self):
        for _ in range(round(_WARM_UP / 0.05)):
            self.chain.step(0.05)
        if self.scheme == "movements":
            self.chain.start_classifier(self.wearer)
        self.chain.start_driver()
        self._run(0.5)

    def _suffer(self):
        began = self.chain.now
        self.outcome.false_stops += self.chain.driver.state != "armed"
        if self.rng.random() < 0.7:
            self._run(self.gesture() - self.rng.uniform(0, 0.25))
            self.outcome.false_stops += self._armed_at > began
        due = [(self.chain.now + n * self.rng.uniform(0, 0.6), n, fault(self)) for n, fault in enumerate(self._faults)]
        self.outcome.has_met_a_drive = self.judge.driven_at == self.chain.now
        heapq.heapify(due)
        while due:
            while due and due[0][0] <= self.chain.now:
                _, n, acts = heapq.heappop(due)
                if (wait := next(acts, None)) is not None:
                    heapq.heappush(due, (self.chain.now + wait, n, acts))
            if self.rng.random() < 0.01:
                self.gesture_if_free()
            self._run(STEP)

    def _recover(self):
        chain, sensor = self.chain, self.sensor
        while not sensor.is_open or sensor.backlog > 0.02 or sensor.to_lose or chain.now < self._relaxed_at:
            self._run(STEP)
        if self.may_latch:
            self._run(0.3)
        if chain.driver.latch:
            self.outcome.false_stops += not self.may_latch
            self.judge.stopped_at = math.inf
            chain.driver.arm(lambda failure: None)
        fresh = chain.now
        self._run(RECOVERY)
        armed_at, began = self._armed_at, chain.now
        self._run(self.gesture(opens=self.judge.can_only_open))
        if armed_at <= began < self.judge.driven_at:
            self.outcome.recovery = round(max(0.0, armed_at - fresh), 2)
            self.outcome.false_stops += self._armed_at > began

    def _check_numbers(self):
        (last,), stream = self.chain.recorded(last=1), self.sensor.stream
        true = round(float(self.sensor.kind.tags(last.data[:, 2])[0]))
        error = abs((last.sample - true + TAGS // 2) % TAGS - TAGS // 2)
        # Only the clock shows how long a device was away, or what one with no counter has lost.
        by_clock = len(self.sensor.first_waits) > 1 or stream.modulus == 1
        unseen = np.ceil(stream.jitter * RATE) * len(self._faults) if by_clock else 0
        unseen += RATE * sum(wait for wait in self.sensor.first_waits[1:] if wait < 0.11 or not stream.modulus)
        self.outcome.misnumbered = int(max(0, error - unseen))
