"""The drivers' bytes and the emulators, each against the vectors of Pololu's guides and libraries."""

import contextlib

import pytest

from firmware_bridge.device import DeviceError
from firmware_bridge.emulation import Pty
from firmware_bridge.motors import maestro, smc
from firmware_bridge.motors.controller import Wiring
from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard
from firmware_bridge.motors.pololu import LineSettings, PololuLine, crc7


def say(board, text, now=0):
    return board.receive(bytes.fromhex(text), now).hex(" ")


@pytest.mark.parametrize(
    ("command", "text"),
    [
        (b"\x83\x01", "83 01 17"),
        (maestro.set_target(2, 6000), "84 02 70 2e 18"),
        (maestro.set_target(2, maestro.NO_PULSES), "84 02 00 00 50"),
        (maestro.get_position(2), "90 02 76"),
        (maestro.GET_ERRORS, "a1 1b"),
        (maestro.GO_HOME, "a2 49"),
        (smc.EXIT_SAFE_START, "83 1a"),
        (smc.STOP, "e0 7e"),
    ],
)
def test_commands_and_their_crc(command, text):
    assert (command + bytes([crc7(command)])).hex(" ") == text


def test_speeds():
    speeds = {3200: "85 00 64", 1234: "85 12 26", 0: "85 00 00", -1600: "86 00 32"}
    assert {speed: smc.set_speed(speed).hex(" ") for speed in speeds} == speeds


@pytest.mark.parametrize(("home", "position"), [("off", "00 00"), ("ignore", "70 17"), (4000, "a0 0f")])
def test_a_maestro_goes_home_on_a_time_out_and_does_not_latch(home, position):
    board = MaestroBoard(home=home)
    assert say(board, "84 02 70") + say(board, "2e 90 02") == "70 17"
    assert say(board, "a1", 0.09) + say(board, "a1", 0.18) == "00 0000 00"  # A question restarts it too.
    assert say(board, "90 02 a1 a1", 0.3) == f"{position} 20 00 00 00"
    assert say(board, "84 02 70 2e 90 02", 0.5) == "70 17"


def test_a_maestro_refuses_bad_bytes_and_bounds_its_targets():
    assert say(MaestroBoard(), "84 02 a1") == say(MaestroBoard(channels=6), "84 06 70 2e a1") == "10 00"
    assert say(MaestroBoard(), "84 00 7f 7f 90 00") == "40 1f"
    assert say(MaestroBoard(crc=True), "84 02 70 2e 18 90 02 76") == "70 17"
    assert say(MaestroBoard(crc=True), "84 02 70 2e 19 a1 1b") == "08 00"
    assert say(board := MaestroBoard(timeout=0), "84 02 70 2e") + say(board, "90 02", 1000) == "70 17"


def test_a_g2_starts_safe_and_again_after_each_error():
    board = SmcBoard()
    assert say(board, "85 00 64 a1 15 a1 00") == "00 00 01 00"
    assert say(board, "83 86 00 64 a1 15 a1 00") == "80 f3 00 00"
    assert say(board, "a1 01 a1 15", 0.2) == "09 00 00 00"
    assert say(board, "83 a1 15 85 12 26 a1 15", 0.2) == "00 00 d2 04"
    assert say(board, "e0 85 12 26 a1 15", 0.2) == "00 00"
    board.fail(1 << 5)
    assert say(board, "83 a1 00", 0.2) == "21 00"


def test_a_port_that_fills_up_fails_instead_of_waiting():
    with (
        contextlib.closing(Pty()) as port,
        contextlib.closing(PololuLine(Wiring(port.path, (), "limp", LineSettings()), "")) as line,
    ):
        line.open()
        with pytest.raises(DeviceError, match="takes no more commands"):
            for _ in range(100_000):
                line.send(smc.COAST)
        assert line.send(smc.COAST) == b""
