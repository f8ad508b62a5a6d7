"""How soon each fault makes the motor safe, and where hidden losses are put. The clock is simulated, so it is exact."""

import math
import random

import numpy as np
import pytest

from tests.chain.rig import STEP, Chain
from tests.chain.sensors import RAIL, SENSORS, TAGS, LinkedSensor
from tests.chain.wearer import RATE, Wearer
from tests.drive.motors import MOTORS, SERVOS


@pytest.fixture
def gripping():
    chains = []

    def make(controller="maestro", kind="Bioplux"):
        wearer = Wearer(rng := random.Random(0), RATE)
        chains.append(chain := Chain(LinkedSensor(SENSORS[kind](), wearer, rng), controller))
        chain.wearer = wearer
        chain.start_driver()
        chain.run(4)
        wearer.contract(0, chain.now, 1, 0.5)
        chain.run(0.5)
        assert chain.motor.output() == pytest.approx(5200 if controller in SERVOS else 960, abs=8)
        return chain

    yield make
    for chain in chains:
        chain.close()


# The fault, the seconds until the motor is safe (None for the board's own time-out), and whether it latches.
FAULTS = {
    "the link pauses": (lambda chain: setattr(chain.sensor, "speed", 0), 0.1, False),
    "the sensor is unplugged": (lambda chain: setattr(chain.sensor, "is_plugged", False), 0.01, False),
    "an electrode is off": (lambda chain: chain.wearer.stick(0, chain.now, 1, RAIL), 0.03, False),
    "the driver freezes": (lambda chain: setattr(chain, "is_driver_frozen", True), None, True),
    "the controller is unplugged": (lambda chain: setattr(chain.cable, "is_plugged", False), None, True),
}


@pytest.mark.parametrize("controller", MOTORS)
@pytest.mark.parametrize("fault", FAULTS)
def test_time_to_safety(gripping, fault, controller):
    chain, (begin, seconds, latches) = gripping(controller), FAULTS[fault]
    began, seconds = chain.now, seconds or chain.board.timeout
    begin(chain)
    while chain.motor.output():
        chain.step()
    # The board is told every other step.
    assert seconds - 2.5 * STEP < chain.now - began < seconds + chain.motor.lag + 1.5 * STEP
    chain.run(STEP)
    chain.is_driver_frozen = False
    chain.run(0.1)
    assert chain.driver.state == ("latched" if latches else "waiting")


def misnumbered(chain):
    errors = [
        (message.sample + np.arange(message.count) - chain.sensor.kind.tags(message.data[:, 2]).round()) % TAGS
        for message in chain.recorded()
    ]
    return np.count_nonzero(np.concatenate(errors))


@pytest.mark.parametrize(
    ("kind", "frames"), [("Bioplux", 640), ("Bioplux", 700), ("Bitalino", 608), ("CountedText", 512)]
)
def test_a_loss_beyond_the_counter_is_put_in_its_place(gripping, kind, frames):
    chain = gripping(kind=kind)
    chain.sensor.to_lose = frames
    chain.run(frames / RATE + 2)
    assert (misnumbered(chain), chain.daemon.session.status()["lost"], chain.driver.state) == (0, frames, "armed")


def test_a_loss_behind_a_backlog_is_put_in_its_place(gripping):
    chain = gripping(kind="Bitalino")
    chain.sensor.speed, chain.sensor.buffer = 0, 250
    chain.run(0.9)
    chain.sensor.speed = 3
    chain.run(2)
    assert (misnumbered(chain), chain.driver.state) == (0, "armed")


def test_samples_that_are_held_back_are_published_at_the_end(gripping):
    chain = gripping()
    chain.sensor.to_lose = 640
    chain.run(0.9)
    before = sum(message.count for message in chain.recorded())
    chain.daemon.stop()
    chain.sensor.speed = 0
    chain.step()
    assert sum(message.count for message in chain.recorded()) - before == pytest.approx(260, abs=25)


def test_a_link_that_stays_behind_is_a_fault_until_it_has_caught_up(gripping):
    chain = gripping()
    chain.sensor.speed = 0.9
    chain.run(3)
    assert [fault["code"] for fault in chain.daemon.session.status()["faults"]] == ["late"]
    chain.sensor.speed = math.inf
    chain.run(0.6)
    assert (chain.daemon.session.status()["faults"], misnumbered(chain), chain.driver.state) == ([], 0, "armed")


def test_a_block_that_is_not_contiguous_is_detected_like_any_other(gripping):
    chain = gripping()
    decode = chain.sensor.kind.decode
    chain.sensor.kind.decode = lambda data: [(lost, np.asfortranarray(x), edges) for lost, x, edges in decode(data)]
    chain.run(1.5)
    assert (chain.board.outputs, chain.driver.state) == ((4000,), "armed")


def test_a_pause_between_waking_and_reading_does_not_date_samples_early(gripping):
    chain = gripping()
    before = chain.daemon.session.status()
    woken, chain.now = chain.now, chain.now + 0.05
    chain.sensor.advance(chain.now, 0.05)
    chain.daemon.link.step(True, woken)
    chain.run(1)
    after = chain.daemon.session.status()
    assert after["mono"] - before["mono"] == pytest.approx((after["sample"] - before["sample"]) / RATE, abs=0.001)
