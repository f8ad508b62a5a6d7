"""The compiled sketch on a simulated ATmega328P, under the real driver, judged by its pins."""

import random

import numpy as np
import pytest

from firmware_bridge.device import DeviceError
from firmware_bridge.motors.arduino import codec
from firmware_bridge.motors.arduino.codec import Command
from firmware_bridge.motors.emulators.arduino import ArduinoBoard
from tests.drive.bench_top import BenchTop
from tests.firmware_bridge.motors.uno import Uno, build

A0, OE = 14, 15
SERVO_PINS, OUTPUT_PINS = (2, 4, 7, 8, 9, 10), (*range(2, 12), A0)
JOINTS = {
    **{f"servo{n}": {"output": n, "limits": [1000, 1500 + 200 * n]} for n in range(6)},
    "wrist": {"output": 10, "reverse": True},
    "hand": {"output": 20, "volts": [1, 3], "zero_volts_stops": True},
    **{f"pca{n}": {"output": 100 + n, "limits": [1000, 2000 + 20 * n]} for n in range(16)},
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(tmp_path_factory.mktemp("sketch"))


@pytest.fixture
def gripping(built, monkeypatch):
    uno = Uno(*built[:2], began=100.0)
    top = BenchTop(monkeypatch, {"arduino:a": uno}, joints=JOINTS, max_output=0.5)
    assert not any(len(uno.pulses(pin)) for pin in OUTPUT_PINS)
    assert [uno.chip.pin_state(pin) for pin in (*OUTPUT_PINS, OE)] == [0] * len(OUTPUT_PINS) + [1]
    top.rest().play(0.3, 0.5)
    assert top.driver.state == "armed"
    return top, uno


def off_after(uno, since):
    """Seconds until the last pin had gone low, and the PCA9685's OE high."""
    assert uno.pulses(OE)[-1, 1] == np.inf
    return max(uno.pulses(OE)[-1, 0], *[uno.pulses(pin)[-1, 1] for pin in (*SERVO_PINS, 3, 6, A0)]) - since


def test_each_kind_of_output_has_its_value_on_its_pins(gripping):
    top, uno = gripping
    top.play(0.1, 0.5)
    start, end = top.now - 0.1, top.now
    for number, pin in enumerate(SERVO_PINS):
        pulses = uno.pulses(pin, start)[:-1]
        assert np.diff(pulses).ravel() == pytest.approx(1e-6 * (1250 + 100 * number), abs=15e-6)
        assert np.diff(pulses[:, 0]) == pytest.approx(0.02, abs=30e-6)
    assert [uno.duty(pin, start, end) for pin in (5, 6, A0)] == pytest.approx([0, 0.5, 1], abs=0.01)
    assert [5 * uno.duty(pin, start, end) for pin in (3, 11)] == pytest.approx([2, 0], abs=0.03)
    assert [uno.pca_pulse(n) for n in range(16)] == pytest.approx([1500 + 10 * n for n in range(16)], abs=2.5)
    assert (25e6 / 4096 / (uno.pca[0xFE] + 1), uno.chip.pin_state(OE)) == (pytest.approx(50, abs=0.1), 0)


def test_it_stops_100_ms_after_the_last_good_frame_and_old_ones_do_not_restart_it(gripping):
    top, uno = gripping
    last, frame = top.cables["a"].written[-1]
    for step in range(1, 16):
        uno.receive(frame[:8] + bytes([frame[8] ^ 1]) + frame[9:], last + 0.01 * step)
    uno.receive(frame, last + 0.16)
    top.wait(0.25, is_frozen=True)
    assert 0.1 < off_after(uno, last) < 0.11  # The frame itself takes 3 ms, and a pulse that has begun is finished.
    top.play(0.05, 0.5)
    assert "time-out" in top.driver.latch
    assert top.arm() is None
    top.rest().play(0.3, 0.5)
    assert np.diff(uno.pulses(2)[-2]) == pytest.approx(1250e-6, abs=15e-6)


def test_stale_data_turns_all_off_and_a_stop_is_confirmed(gripping):
    top, uno = gripping
    began = top.now
    top.wait(0.2)
    assert 0.1 < off_after(uno, began) < 0.11
    top.rest().play(0.3, 0.5)
    assert top.stop()[0] is True


def test_the_stop_switch_needs_no_host(gripping):
    top, uno = gripping
    began = top.now
    uno.chip.set_switch(1)
    top.wait(0.005, is_frozen=True)
    uno.chip.set_switch(0)
    top.play(0.1, 0.5)
    assert off_after(uno, began) < 0.004
    assert "stop switch" in top.driver.latch
    uno.chip.set_switch(1)
    assert "stop switch" in top.arm()


def test_the_watchdog_ends_a_hang(gripping):
    top, uno = gripping
    began = top.now
    uno.chip.hang()
    top.play(0.15, 0.5)
    assert 0.05 < off_after(uno, began) < 0.08
    assert "restarted" in top.driver.latch


def test_a_pca9685_that_fails_stops_everything(gripping):
    top, uno = gripping
    uno.has_pca.value = 0
    top.play(0.1)
    assert ("PCA9685" in top.driver.latch, uno.chip.pin_state(OE)) == (True, 1)
    assert "PCA9685" in top.arm()


def test_the_emulator_answers_as_the_sketch_does(built):
    uno, emulator, rng, now = Uno(*built[:2]), ArduinoBoard(), random.Random(0), 0.01
    seen = set()
    for number in range(1, 256):
        levels = [(rng.choice([0, 5, 10, 11, 20, 100, 6]), rng.choice([0, 0, 0, 125, 126, 256, -255, 1500]))]
        command = rng.choice([Command.TAKE_FLAGS, Command.ARM, Command.ARM, Command.SET])
        frame = codec.encode(number, command, levels * (command is Command.SET))
        frame = frame[: rng.randrange(2, len(frame) - 1)] if rng.random() < 0.1 else frame
        uno.receive(b"", now), emulator.receive(b"", now)
        uno.receive(frame, now)
        reply = emulator.receive(frame, now)
        assert uno.receive(b"", now + 0.003) == reply
        seen.add(reply[-4:-3])
        now += 0.14 if rng.random() < 0.03 else 0.004
    assert len(seen) > 5


def test_a_trigger_box_times_its_own_pulse_and_is_never_taken_for_motors(built, monkeypatch):
    uno = Uno(built[0], built[2])
    for now, code in ((0.01, 0b10100101), (0.012, 0), (0.014, 2), (0.03, 0xFF)):
        uno.receive(bytes([code]), now)
    uno.advance(0.05)
    uno.chip.set_switch(1)
    uno.receive(b"\xff", 0.05)
    uno.advance(0.1)
    for bit in range(8):
        pulses = uno.pulses(2 + bit)
        assert pulses[:, 0] == pytest.approx([0.01, 0.03] if 0b10100101 >> bit & 1 else [0.03], abs=3e-4)
        assert np.diff(pulses).ravel() == pytest.approx(0.01, abs=10e-6)
    with pytest.raises(DeviceError, match="TRIGGER_BOX at 0"):
        BenchTop(monkeypatch, {"arduino:a": (uno := Uno(built[0], built[2], began=100.0))})
    assert not any(len(uno.pulses(pin)) for pin in OUTPUT_PINS)
