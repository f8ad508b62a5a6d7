import json

import pytest
from click.testing import CliRunner

from emgrt.analysis import sample
from emgrt.cli.analyze import analyze as command


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    sample.write(folder)
    return folder


@pytest.fixture
def optional_figures_only(monkeypatch):
    """The default report's figures take seconds, and have tests of their own."""
    for module in ("take_figures", "measure_figures", "study_figures"):
        monkeypatch.setattr(f"emgrt.analysis.report.{module}.draw", lambda *arguments: ())


@pytest.fixture
def analyze(tmp_path, monkeypatch):
    """Run the command in this process, which saves a start for each case, and return its JSON."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))

    def run(*arguments, status=0):
        result = CliRunner().invoke(command, [*map(str, arguments), "--json", "--jobs=1"], catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result.stderr if status == 2 else json.loads(result.stdout)

    return run
