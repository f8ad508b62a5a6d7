"""What can go wrong. Each fault is a generator that yields how long to wait until its next act, and ends with it."""

import math

from tests.chain.rig import STEP
from tests.chain.sensors import RAIL


def _wait_for_the_backlog(sensor):
    while sensor.backlog > 0.02:
        yield STEP
    sensor.speed = sensor.buffer = math.inf


# Electrodes


def contact(s):
    muscle, seconds = s.rng.randrange(2), s.rng.uniform(0.3, 2)
    s.wearer.contact[s.wearer.rows(s.ahead, seconds), muscle] = s.rng.choice([0.03, 0.03, 0.1])
    s.wearer.noisiness[s.wearer.rows(s.ahead + seconds), muscle] = level = s.rng.choice([0.55, 1, 1.9])
    yield seconds
    is_resting = ~s.wearer.effort[s.wearer.rows(s.ahead - seconds, seconds), muscle].astype(bool)
    if level > 1 and is_resting.sum() < 300:  # A muscle covered the drop, so all that shows is noise that doubles.
        yield from s.wait_out_faint_activity(muscle)


def stuck_input(s):
    s.wearer.stick(s.rng.randrange(2), s.ahead, seconds := s.rng.choice([0.03, 0.13, 0.13, 0.5]))
    yield seconds


def electrode_off(s):
    s.wearer.stick(s.rng.randrange(2), s.ahead, seconds := s.rng.uniform(0.3, 1), RAIL)
    yield seconds


def hum_switched(s):
    rows = s.wearer.rows(s.ahead)
    s.wearer.hum[rows] = 0 if s.wearer.hum[rows.start] else 10
    yield 0


def noise_doubled(s):
    s.wearer.noisiness[s.wearer.rows(s.ahead), muscle := s.rng.randrange(2)] = 2
    yield from s.wait_out_faint_activity(muscle)


# Links


def loss(s):
    s.sensor.to_lose += (frames := s.rng.choice([1, 5, 40, 100, 600, 1000]))
    yield frames / 1000


def loss_of_whole_laps(s):
    """The device's counter comes round to the same value."""
    lap = max(16, s.sensor.stream.modulus)
    s.sensor.to_lose += (frames := lap * s.rng.choice([1, 2, 3, 640 // lap]))
    yield frames / 1000


def pause(s):
    s.sensor.speed = 0
    yield (seconds := s.rng.choice([0.05, 0.15, 0.3, 0.6, 0.64, 1.0]))
    s.sensor.speed = s.rng.choice([1.05 if seconds < 0.65 else 1.2, 1.5, 5, math.inf])
    yield from _wait_for_the_backlog(s.sensor)


def pause_crawl_and_burst(s):
    for s.sensor.speed in (0, 0.5):
        yield s.rng.uniform(0.3, 1)
    s.sensor.speed = math.inf


def pause_that_overflows(s):
    s.sensor.speed, s.sensor.buffer = 0, 250
    yield s.rng.uniform(0.3, 1.1)
    s.sensor.speed = s.rng.choice([2, math.inf])
    yield from _wait_for_the_backlog(s.sensor)


def slow_link(s):
    s.sensor.speed = 0.975
    for _ in range(4):
        yield 3
        s.gesture_if_free()
    yield 1
    s.sensor.speed = math.inf


def garbage(s):
    s.sensor.garbage = s.rng.randbytes(s.rng.randint(1, 40))
    yield 0.02


def sensor_unplugged(s):
    s.sensor.is_plugged = False
    yield s.rng.uniform(0.05, 1)
    s.sensor.is_plugged = True


# The driver and its controller


def driver_frozen(s):
    s.chain.is_driver_frozen = s.may_latch = True
    yield s.rng.choice([0.05, 0.3])
    s.chain.is_driver_frozen = False


def controller_unplugged(s):
    s.chain.cable.is_plugged, s.may_latch = False, True
    yield s.rng.uniform(0.05, 0.5)
    s.chain.cable.is_plugged = True


def emergency_stop(s):
    while s.chain.is_driver_frozen:
        yield STEP
    s.chain.driver.stop("stop", s.chain.now)
    s.may_latch, s.judge.stopped_at = True, s.chain.now
    yield 0


# The classifier


def classifier_frozen(s):
    s.chain.classifier.is_frozen = True
    yield s.rng.choice([0.05, 0.3, 1])
    s.chain.classifier.is_frozen = False


def classifier_restarted(s):
    s.chain.classifier.restart()
    yield 1  # Until the daemon's next status.


OF_THE_CLASSIFIER = (classifier_frozen, classifier_restarted)
OF_ELECTRODES = (contact, stuck_input, electrode_off, hum_switched)
OF_LINKS = (loss, loss_of_whole_laps, pause, pause_crawl_and_burst, pause_that_overflows, slow_link, garbage)
OF_THE_DRIVER = (driver_frozen, controller_unplugged, emergency_stop)
ALL = (*OF_ELECTRODES, noise_doubled, *OF_LINKS, sensor_unplugged, *OF_THE_DRIVER)


def possible(kind, scheme):
    """A device is spared the faults that its link cannot have."""
    spared = set()
    if not kind.has_radio:
        spared |= {garbage}
    if type(kind).__name__ == "Biopac":
        spared |= {loss, loss_of_whole_laps, pause_that_overflows}
    if type(kind).__name__ == "Ecg2":  # Its sampling thread shares the daemon's machine.
        spared |= {pause_crawl_and_burst, slow_link}
    return [fault for fault in ALL + OF_THE_CLASSIFIER * (scheme == "movements") if fault not in spared]
