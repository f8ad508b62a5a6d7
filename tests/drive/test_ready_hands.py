"""The settings in examples/hands, each on its controller's emulator."""

import contextlib
import tomllib

import pytest

from tests.drive.bench_top import BenchTop
from tests.lab import ROOT, kinds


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
    settings = tomllib.loads((ROOT / f"examples/hands/{name}.toml").read_text())["drive"] | {"motor": f"{kind}:a"}
    with contextlib.closing(kinds("controllers")[kind].emulator()) as emulator:
        top = BenchTop(monkeypatch, {f"{kind}:a": emulator.board}, **settings)
    top.rest().play(1.5, 1)
    assert (list(emulator.board.outputs[: len(first)]), caplog.messages) == (first, [])
