"""The settings in examples/hands, each on its controller's emulator."""

import contextlib
import tomllib

import pytest

from tests.drive.bench_top import BenchTop
from tests.lab import ROOT, kinds

BRIDGE = 6  # The emulated Arduino lists its first H-bridge after its six servos.


def bench_top(monkeypatch, name, kind):
    settings = tomllib.loads((ROOT / f"examples/hands/{name}.toml").read_text())["drive"] | {"motor": f"{kind}:a"}
    with contextlib.closing(kinds("controllers")[kind].emulator()) as emulator:
        return BenchTop(monkeypatch, {f"{kind}:a": emulator.board}, **settings).rest(), emulator.board


@pytest.mark.parametrize(
    ("name", "kind", "first"),
    [
        ("printed-hand", "arduino", [1300] * 5),
        ("printed-hand", "maestro", [5200] * 5),
        ("dynamixel-gripper", "dynamixel", [2287, 2048, None]),
        ("ability-hand", "ability", [2400, 2400, 2400, 2400, 900, 2700]),
    ],
)
def test_the_first_muscle_closes_it(monkeypatch, caplog, name, kind, first):
    top, board = bench_top(monkeypatch, name, kind)
    top.play(1.5, 1)
    assert (list(board.outputs[: len(first)]), caplog.messages) == (first, [])


def test_the_polymer_fingers_voltage_has_the_sign_and_size_of_one_muscles_effort(monkeypatch, caplog):
    """The duty is max_output * (effort - off) / (full - off), in 255ths. With None the bridge is off."""
    top, board = bench_top(monkeypatch, "polymer-finger", "arduino")
    duties = {(0.45, 0): 64, (1, 0.05): 128, (1, 0.2): None, (0, 0.45): -64, (0, 1): -128, (0.2, 1): None, (0, 0): None}
    for efforts, duty in duties.items():
        top.play(0.5, *efforts)
        assert (efforts, board.outputs[BRIDGE]) == (efforts, duty)
    assert caplog.messages == []
    top.play(3.1, 1)
    assert board.outputs[BRIDGE] is None
    top.rest().play(0.5, 0, 1)
    assert board.outputs[BRIDGE] == -128
    top.wait(0.25)  # The daemon falls silent.
    assert board.outputs[BRIDGE] is None
