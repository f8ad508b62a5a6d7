"""Dynamixels: the manual's own bytes, the maker's SDK against the emulator, and the driver on a half-duplex wire."""

import random

import dynamixel_sdk
import pytest

from emgrt.errors import ConfigError
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import UnsafeBoard
from firmware_bridge.motors.dynamixel import codec
from firmware_bridge.motors.emulators.dynamixel import DynamixelBus, DynamixelEmulator
from firmware_bridge.motors.emulators.dynamixel_servo import XServo
from tests.drive.bench_top import BenchTop
from tests.firmware_bridge.rig import serving

TICK = 360 / 4096


def wire(text):
    return bytes.fromhex(f"ff ff fd 00 {text}")


def test_the_manuals_bytes():
    assert codec.packet(1, 0x03, bytes.fromhex("62 00 05")) == wire("01 06 00 03 62 00 05 68 e4")
    assert codec.packet(1, 0x03, bytes.fromhex("74 00 ff ff fd ff")) == wire("01 0a 00 03 74 00 ff ff fd fd ff 23 e5")
    both = wire("fe 11 00 83 74 00 04 00 01 96 00 00 00 02 aa 00 00 00 82 87")
    assert codec.sync_write(codec.GOAL, {1: 150, 2: 170}) == both
    bus = DynamixelBus(servos=[XServo(1, model=1030, firmware=38)])
    assert bus.receive(wire("01 03 00 01 19 4e"), 0) == wire("01 07 00 55 00 06 04 26 65 5d")
    assert bus.receive(wire("01 06 00 03 62 00 05 68 e4"), 0) == wire("01 04 00 55 00 a1 0c")


def test_replies_are_found_among_noise_and_echoes_in_any_split():
    rng, good = random.Random(0), codec.packet(7, 0x55, bytes.fromhex("80 ff ff fd 00"))
    for _ in range(200):
        junk = [rng.randbytes(5), good[: rng.randrange(len(good))], good[:-1] + b"?", codec.sync_read(codec.GOAL, [7])]
        data, decoder, found = b"".join(rng.choice(junk) + good for _ in range(3)), codec.StatusDecoder(), []
        while data:
            found += decoder.feed(data[: (count := rng.randint(1, 30))])
            data = data[count:]
        assert found == [(7, 0x80, bytes.fromhex("ff ff fd 00"))] * 3


def test_the_makers_sdk_drives_the_emulator():
    with serving(DynamixelEmulator(timeout=0)) as emulator:
        port, sdk = dynamixel_sdk.PortHandler(emulator.where), dynamixel_sdk.PacketHandler(2.0)
        port.setPacketTimeout = lambda length: port.setPacketTimeoutMillis(30_000)  # It allows only 34 ms.
        assert port.setBaudRate(57_600)
        assert sdk.ping(port, 2) == (1020, 0, 0)
        assert [sdk.write1ByteTxRx(port, 2, *each)[1] for each in ((11, 5), (98, 5), (64, 1), (11, 3))] == [0, 0, 0, 7]
        write, read = dynamixel_sdk.GroupSyncWrite(port, sdk, 116, 4), dynamixel_sdk.GroupSyncRead(port, sdk, 116, 4)
        for id_ in (1, 2):
            write.addParam(id_, list((2100 + id_).to_bytes(4, "little")))
            read.addParam(id_)
        assert (write.txPacket(), read.txRxPacket()) == (0, 0)
        assert ([read.getData(id_, 116, 4) for id_ in (1, 2)], emulator.board.outputs[:2]) == (
            [2101, 2102],
            (None, 2102),
        )
        emulator.board.timeout = 1e-9
        assert sdk.read1ByteTxRx(port, 2, 98) == (0xFF, 0, 0)
        assert sdk.write4ByteTxRx(port, 2, 116, 2000) == (0, 4)
        emulator.board.servos[1].fail(1 << 5)
        assert sdk.read1ByteTxRx(port, 2, 70) == (1 << 5, 0, 0x80)
        port.closePort()


@pytest.fixture
def bench(monkeypatch):
    def make(*servos, **values):
        bus = DynamixelBus(servos=servos or [XServo(1)], baud=values.get("baud", 57_600))
        joints = {"joints": {f"j{n}": {} for n in range(len(servos))}} if len(servos) > 1 else {}
        return BenchTop(monkeypatch, {"dynamixel:a": bus}, **joints | values), bus

    return make


def changed(*writes, **options):
    servo = XServo(1, **options)
    for write in writes:
        servo.put(*write)
    return servo


def test_a_grip_keeps_to_its_current_limit_and_is_measured(bench):
    top, bus = bench(current_limit=0.5, angles=[150, 200], reverse=False, max_output=1)
    (servo,) = bus.servos
    assert servo.shaft.angle == 180  # The proof moved nothing.
    servo.shaft.obstacle = 185
    top.rest().play(0.7)
    assert servo.shaft.angle == pytest.approx(150, abs=TICK)
    top.play(0.5, 0.5)
    assert (servo.get(11, 1), servo.get(98, 1), servo.goal) == (5, 5, round(200 / TICK))
    assert top.driver.readings[0] == (pytest.approx(0.7, abs=0.002), pytest.approx(0.5, abs=0.002), None)


def test_a_model_with_no_sensor_stays_in_position_mode(bench):
    top, bus = bench(changed((20, 4, 100), model=1060), reverse=True, angles=[100, 180])
    top.rest().play(0.4, 0.5)
    assert (bus.servos[0].get(11, 1), bus.servos[0].shaft.angle) == (3, pytest.approx(156, abs=TICK))
    assert top.driver.readings[0].current is None


@pytest.mark.parametrize(
    ("servo", "values", "cause"),
    [
        *[(changed(model=model), {}, "can go on turning") for model in (1190, 1200, 1210, 1220, 1230, 1240)],
        (changed(model=350), {}, "model 350"),
        (changed(firmware=37), {}, "firmware 37"),
        (changed((11, 1, 0)), {}, "in current mode"),
        (changed((11, 1, 1)), {}, "in velocity mode"),
        (changed((11, 1, 4)), {}, "in extended position mode"),
        (changed((20, 4, -5)), {}, "Homing Offset"),
        (changed((10, 1, 8)), {}, "Torque On by Goal Update"),
        (changed((48, 4, 2560)), {}, "0.0-225.0 degrees"),
        (changed(model=1060), {"current_limit": 0.2}, "no current sensor"),
        (changed(), {"angles": [10, 90]}, "is at 180 degrees"),
        (changed(), {"id": 2}, "ID 2 on a does not answer"),
    ],
)
def test_a_servo_that_may_not_stop_is_refused_and_left_limp(bench, servo, values, cause):
    with pytest.raises(DeviceError, match=cause):
        bench(servo, **values)
    assert not servo.has_torque


def test_one_watchdog_that_does_not_trip_fails_the_proof(bench):
    (deaf := XServo(2)).trips_at = lambda timeout: float("inf")
    with pytest.raises(UnsafeBoard, match="off or too long"):
        bench(XServo(1), deaf)


@pytest.mark.parametrize(("values", "cause"), [({"id": 3}, "id is the same"), ({}, "too slow for 5 servos")])
def test_settings_that_cannot_work_are_refused(bench, values, cause):
    with pytest.raises(ConfigError, match=cause):
        bench(*map(XServo, range(1, 6)), **values)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (lambda servo: servo.fail(1 << 5), "ID 2 on a reports overload"),
        (lambda servo: servo.fail(1), "ID 2 on a reports a wrong supply voltage"),
        (XServo.reboot, "ID 2 on a reports a restart"),
        (lambda servo: setattr(servo, "has_power", False), "ID 2 on a does not answer"),
    ],
)
def test_trouble_with_one_servo_latches_and_stops_the_others(bench, trouble, cause):
    top, bus = bench(XServo(1), XServo(2), XServo(3))
    top.rest().play(0.3, 0.5)
    trouble(bus.servos[1])
    top.play(0.35, 0.5)
    assert (cause in top.driver.latch, bus.servos[0].has_torque, bus.servos[2].has_torque) == (True, False, False)
    if "restart" not in cause:
        assert cause in top.arm()
        bus.servos[1].has_power = True
        bus.servos[1].reboot()
    assert top.arm() is None
    top.rest().play(0.5, 0.5)
    assert (bus.outputs, bus.servos[1].get(102, 2)) == ((round(207 / TICK),) * 3, round(0.3 / 0.00269))


@pytest.mark.parametrize(("count", "baud"), [(4, 57_600), (16, 1_000_000)])
def test_a_full_wire_has_no_collision_and_stops_in_time(bench, count, baud):
    top, bus = bench(*map(XServo, range(1, count + 1)), baud=baud, slew=0.3)
    for phase in range(8):
        top.rest().play(0.4 + 0.01 * phase, 0.5)
        assert top.driver.readings[-1].position > 0.01
        top.wait(0.14)
        assert (top.driver.state, bus.outputs, bus.collisions) == ("waiting", (None,) * count, 0)


def test_a_limp_servo_returns_to_open_gently_from_where_it_was_put(bench):
    top, bus = bench()
    top.rest().wait(0.2)
    (shaft := bus.servos[0].shaft).angle = 260
    top.rest()
    angles = [(top.play(0.1), shaft.angle)[1] for _ in range(10)]
    assert angles == sorted(angles, reverse=True)
    assert (angles[2] - angles[3], angles[-1]) == (pytest.approx(9, abs=2), 180)


def test_a_servo_that_holds_keeps_some_squeeze_but_does_not_close_on(bench):
    top, bus = bench(safe_state="hold", max_output=1, scheme="two_site", speed=4)
    (shaft := bus.servos[0].shaft).obstacle = 200
    top.rest().play(0.4, 0.5)
    assert top.stop()[0] is True
    assert shaft.strain > 1
    shaft.obstacle = 999
    top.wait(0.5)
    assert shaft.angle == pytest.approx(202.7, abs=0.2)
    top.start()
    top.rest().play(0.2)
    assert (top.driver.state, shaft.angle) == ("armed", pytest.approx(202.7, abs=0.2))


def test_when_one_servo_restarts_the_others_hold_and_it_is_not_sent_back(bench):
    top, bus = bench(XServo(1), XServo(2), safe_state="hold", max_output=1)
    bus.servos[0].shaft.obstacle = 200
    top.rest().play(0.5, 0.5)
    bus.servos[1].reboot()
    bus.servos[1].shaft.angle = 190
    top.play(0.3, 0.5)
    bus.servos[0].shaft.obstacle = 999
    top.wait(0.3)
    assert top.arm() is None
    assert [servo.shaft.angle for servo in bus.servos] == pytest.approx([202.7, 190], abs=0.2)
