import pytest

from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard
from tests.drive.bench_top import BenchTop


@pytest.fixture
def dc(monkeypatch):
    def make(**values):
        board = SmcBoard(crc=values.get("crc", False))
        return BenchTop(monkeypatch, {"smc:a": board}, **values), board

    return make


@pytest.fixture
def servos(monkeypatch):
    def make(home="off", **values):
        board = MaestroBoard(crc=values.get("crc", False), home=home, channels=6)
        return BenchTop(monkeypatch, {"maestro:a": board}, **values), board

    return make
