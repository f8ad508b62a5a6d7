import pytest

from emgrt.classify.learning import svm
from emgrt.cli.train import train
from tests.classify import arm
from tests.classify.commands import run


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    monkeypatch.setattr(svm, "COSTS", svm.COSTS[3:4])
    monkeypatch.setattr(svm, "GAMMAS", svm.GAMMAS[3:5])
    arm.study(tmp_path, "trials")
    return tmp_path


@pytest.fixture
def model(here):
    run(train, "trials.csv --model m.json")
    return here / "m.json"
